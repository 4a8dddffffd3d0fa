"""numba's options, set in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from bitext.compiling import on_first_compile
from bitext.kernel_cache import KernelCache

__all__ = ["OPTIONS", "inline", "kernel", "on_first_compile"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, so its caller passes every buffer. In return no call
# touches a reference count, which threads that share a table would fight over.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached."""
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(**OPTIONS, forceinline=True)(function))
