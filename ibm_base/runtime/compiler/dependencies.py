"""Fingerprint all that goes into a kernel's machine code, so that a stale kernel is never loaded.

The fingerprint is read from the live objects that the compiler sees, not from imports or file names: the
kernel's bytecode, the values that its names are bound to, and the same for each function that it calls. So it
does not matter how a name was imported or where it moved, and editing a comment or a neighbouring function
changes nothing.

Intrinsics are Python that the compiler runs, and their modules register types and operators by side
effect. So a module that uses numba directly counts as a whole: its source and all its names.

These functions and modules are the nodes of a graph. Each node is described once, and a fingerprint is the
hash of the descriptions of all the nodes that a kernel can reach.
"""

import dis
import enum
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba.extending
import numpy as np

# These are not followed, since their versions are part of each kernel's file name.
_TOOLCHAIN = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}

_Node = FunctionType | ModuleType


class Fingerprint(NamedTuple):
    """The SHA-256 digest of a kernel's dependencies, and all the functions among them."""

    digest: bytes
    functions: frozenset[FunctionType]


class _UndescribableError(Exception):
    """A value cannot be described in full, so its kernel must be compiled in each process."""


def compute_fingerprint(function: Any, recheck: bool = False) -> Fingerprint | None:
    """Return a kernel's fingerprint, or None if its dependencies cannot be known in full.

    Args:
        function: The kernel's Python function.
        recheck: Also return None if a value has changed since this process first described it.
    """
    nodes, numbers = [function], {function: 0}
    digest = hashlib.sha256()
    for node in nodes:  # The list grows as the search goes on, breadth first.
        description = _get_description(node, recheck)
        if description is None:
            return None
        for dependency in description.dependencies:
            if dependency not in numbers:
                numbers[dependency] = len(nodes)
                nodes.append(dependency)
        edges = [numbers[dependency] for dependency in description.dependencies]
        digest.update(description.digest + repr(edges).encode())
    return Fingerprint(digest.digest(), frozenset(node for node in nodes if isinstance(node, FunctionType)))


def is_toolchain(module: str | None) -> bool:
    """Return whether a module is `jit`, or belongs to Python, numba, llvmlite or numpy."""
    return module == "ibm_base.runtime.jit" or (module or "builtins").partition(".")[0] in _TOOLCHAIN


def _walk_code(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object and all those nested in it, such as its inner functions'."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _walk_code(constant)


def _find_operands(codes: list[CodeType], operation: str) -> set[str]:
    """Return the operands of all the instructions of one kind."""
    operands: set[str] = set()
    for code in codes:
        if dis.opmap[operation] in code.co_code[::2]:  # This test is much quicker than disassembling.
            operands.update(step.argval for step in dis.get_instructions(code) if step.opname == operation)
    return operands


def _find_extension_module(value: Any) -> list[ModuleType]:
    """Return the module of a function or a class if it imports from numba, and otherwise an empty list."""
    module = sys.modules.get(value.__module__)
    if module is None:
        raise _UndescribableError
    return [module] if _imports_from_numba(module) else []


@functools.cache
def _imports_from_numba(module: ModuleType) -> bool:
    origins = (getattr(each, "__module__", getattr(each, "__name__", "")) for each in vars(module).values())
    return any(str(origin).partition(".")[0] == "numba" for origin in origins)


class _Description:
    """The description of one function or module.

    Each `_describe` method returns nested plain values, whose `repr` is the same in every process.

    Attributes:
        digest: The hash of that `repr`.
        dependencies: The other functions and modules that were met, which have their own descriptions.
    """

    def __init__(self, node: _Node) -> None:
        self.dependencies: list[_Node] = []
        self._used_names: list[str] = []  # The globals and attributes that the function's code names.
        self._modules_in_progress: list[ModuleType] = []
        parts = self._describe_module(node) if isinstance(node, ModuleType) else self._describe_function(node)
        self.digest = hashlib.sha256(repr(parts).encode()).digest()

    def _describe_module(self, module: ModuleType) -> object:
        try:
            source = Path(module.__file__ or "").read_bytes()
        except (AttributeError, OSError) as error:
            raise _UndescribableError from error
        from_numba, missing = vars(numba.extending), object()
        own_names = {
            name: value
            for name, value in vars(module).items()
            if not name.startswith("__") and value is not from_numba.get(name, missing)
        }
        return source, self._describe(own_names)

    def _describe_function(self, function: FunctionType) -> object:
        codes, scope = list(_walk_code(function.__code__)), function.__globals__
        self._used_names = list(dict.fromkeys(name for code in codes for name in code.co_names))
        used_globals = {name: scope[name] for name in self._used_names if name in scope}
        if any(inspect.isfunction(value) for value in used_globals.values()):
            # An attribute may share its name with a plain function. Telling them apart is slow.
            loaded = _find_operands(codes, "LOAD_GLOBAL")
            used_globals = {name: value for name, value in used_globals.items() if name in loaded}
        if not all(map(is_toolchain, _find_operands(codes, "IMPORT_NAME"))):
            raise _UndescribableError  # An import inside a function binds its names only when it runs.
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        return self._describe(
            (function.__code__, used_globals, cells, function.__defaults__, function.__kwdefaults__)
        )

    def _describe(self, value: Any) -> object:
        match value:
            case None | int() | float() | str() | bytes() | np.generic():
                return type(value).__name__, repr(value)
            case tuple() | list():
                return self._describe(type(value)), [self._describe(item) for item in value]
            case dict():
                return [(self._describe(key), self._describe(item)) for key, item in value.items()]
            case set() | frozenset():
                return sorted(repr(self._describe(item)) for item in value)
            case np.ndarray():
                return str(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
            case CodeType():
                shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_exceptiontable
                names = value.co_names, value.co_varnames, value.co_freevars
                return value.co_code, shape, names, self._describe(value.co_consts)
            case property():
                return self._describe(value.fget)
            case ModuleType():
                return self._describe_used_attributes(value)
            case type():
                return self._describe_class(value)
            case FunctionType():
                if not is_toolchain(value.__module__):
                    self.dependencies += [value, *_find_extension_module(value)]
                return value.__module__, value.__qualname__
        if hasattr(value, "py_func"):  # It is a kernel or an inlined function.
            self.dependencies.append(value.py_func)
            return type(value).__name__, self._describe(getattr(value, "targetoptions", None))
        if hasattr(value, "__wrapped__"):  # It is an intrinsic.
            return type(value).__name__, self._describe(value.__wrapped__)
        text = repr(value)
        if " at 0x" in text:  # An address says nothing about the value.
            raise _UndescribableError
        return self._describe(type(value)), text

    def _describe_used_attributes(self, module: ModuleType) -> object:
        """Describe what the function may take from a module, as in `module.CONSTANT`."""
        if is_toolchain(module.__name__) or module in self._modules_in_progress:
            return module.__name__
        self._modules_in_progress.append(module)
        used = {name: getattr(module, name) for name in self._used_names if hasattr(module, name)}
        parts = self._describe(used)
        self._modules_in_progress.pop()
        return parts

    def _describe_class(self, cls: type) -> object:
        name = cls.__module__, cls.__qualname__
        if is_toolchain(cls.__module__):
            return name
        if issubclass(cls, enum.Enum):
            return name, self._describe({member.name: member.value for member in cls})
        if hasattr(cls, "_fields"):  # It is a named tuple.
            return name, cls._fields
        self.dependencies += _find_extension_module(cls)
        members = {key: value for key, value in vars(cls).items() if not key.startswith(("__", "_abc_"))}
        members["__init__"] = vars(cls).get("__init__")
        return name, self._describe(cls.__bases__), self._describe(members)


# numba freezes a function's values when it first compiles it, so the first description is the one that
# counts. None marks a node that cannot be trusted.
_descriptions: dict[_Node, _Description | None] = {}


def _get_description(node: _Node, recheck: bool) -> _Description | None:
    if node not in _descriptions:
        _descriptions[node] = _try_describing(node)
    elif recheck and (first := _descriptions[node]):
        now = _try_describing(node)
        if now is None or (now.digest, now.dependencies) != (first.digest, first.dependencies):
            _descriptions[node] = None
    return _descriptions[node]


def _try_describing(node: _Node) -> _Description | None:
    try:
        return _Description(node)
    except (_UndescribableError, RecursionError, ValueError):  # ValueError is from a closure's empty cell.
        return None
