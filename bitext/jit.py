"""numba's options, set in one place, and the cache of compiled kernels."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, so its caller passes every buffer. In return no call
# touches a reference count, which threads that share a table would fight over.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_INSTALL_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from ((?:bitext|symmetrize|ibm|ibm_translate)[\w.]*) import", re.MULTILINE)


@functools.cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the project's modules that it imports from."""
    text = path.read_bytes()
    imported = [_INSTALL_ROOT / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(text)]
    return hashlib.sha256(text).digest(), [module for module in imported if module.exists()]


@functools.cache
def _source_stamp(path: Path) -> str:
    """A digest of a module and all it imports: numba alone would miss an edit to a callee's file."""
    modules = [path]
    for module in modules:
        modules.extend(other for other in dict.fromkeys(_read_module(module)[1]) if other not in modules)
    return hashlib.sha256(b"".join(_read_module(module)[0] for module in modules)).hexdigest()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_stamp(Path(str(sys.modules[function.__module__].__file__)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached."""
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(**OPTIONS, forceinline=True)(function))
