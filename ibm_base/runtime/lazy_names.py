"""Let a package import each of its public names on first use, so that a job loads only what it needs.

The package also imports the same names under `TYPE_CHECKING`, where editors and type checkers find them.
"""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence


def export_lazily(
    package: str, names_by_module: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return the functions `__getattr__` and `__dir__` for a package, which Python calls by those names.

    Args:
        package: The package's `__name__`.
        names_by_module: The names to export, under the full name of the module that defines them.
    """
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def import_name(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(modules[name]), name)

    def list_names() -> list[str]:
        return sorted({*vars(sys.modules[package]), *modules})

    return import_name, list_names
