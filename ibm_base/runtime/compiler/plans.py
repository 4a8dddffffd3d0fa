"""Record which kernels a job needs, so that other processes can compile them ahead of it.

Such a list is a plan. It is only a hint: an entry that no longer fits the code wastes a spare core's time.
Each line is a JSON list of a kernel's name, the size of its bytecode, and its arguments' types:

    ["ibm_base.text.words.interner:renumber", 98, ["int32 1 C", "int32 1 C"]]

A number's type is its name. An array's is its element, dimensions and layout. A tuple's is a list of its
members' types, and a named tuple's is {its class: that list}.
"""

import contextlib
import json
import pkgutil
from collections.abc import Iterable
from typing import Any

from numba import types

from ibm_base.runtime.compiler.dependencies import compute_fingerprint


def make_plan(requested_kernels: Iterable[tuple[Any, Any]]) -> list[str]:
    """Return a plan's lines, given each kernel's function and signature in the order of their first calls."""
    lines = []
    for function, signature in requested_kernels:
        if fingerprint := compute_fingerprint(function):
            # The size stands for the time to compile. It leaves out intrinsics, which are many but cheap.
            size = sum(len(each.__code__.co_code) for each in fingerprint.functions if _is_compiled(each))
            lines.append(json.dumps([_full_name(function), size, [_encode_type(each) for each in signature]]))
    return lines


def compile_share(plan: list[str], helper: int, helpers: int) -> None:
    """Compile one helper process's share of a plan into the kernel cache.

    The job compiles the plan from its start. So the helpers begin with the large kernels that the job needs
    late, and then work backwards through the early ones. Little is compiled twice when they meet the job.

    Args:
        plan: The lines that `make_plan` gave.
        helper: This helper's number, from 0.
        helpers: How many helpers share the plan.
    """
    entries = [json.loads(line) for line in plan]
    early_count = len(entries) * 2 // (3 * helpers)  # The more helpers, the fewer are left to the job.
    early, late = entries[:early_count], entries[early_count:]
    by_size = sorted(late, key=lambda entry: -entry[1])
    # The two largest take seconds each, so the one that the job needs first must not wait for the other.
    order = sorted(by_size[:2], key=late.index) + by_size[2:] + early[::-1]
    for name, _, signature in order[helper::helpers]:
        with contextlib.suppress(Exception):
            pkgutil.resolve_name(name).compile(tuple(map(_decode_type, signature)))


def _is_compiled(function: Any) -> bool:
    """Return whether a function was decorated with `kernel` or `inline`."""
    return hasattr(function.__globals__.get(function.__name__), "py_func")


def _full_name(value: Any) -> str:
    return f"{value.__module__}:{value.__qualname__}"


def _encode_type(numba_type: Any) -> Any:
    if isinstance(numba_type, types.BaseNamedTuple):
        return {_full_name(numba_type.instance_class): [_encode_type(member) for member in numba_type]}
    if isinstance(numba_type, types.BaseTuple):
        return [_encode_type(member) for member in numba_type]
    if isinstance(numba_type, types.Array):
        suffix = "" if numba_type.mutable else " readonly"
        return f"{numba_type.dtype} {numba_type.ndim} {numba_type.layout}{suffix}"
    return str(numba_type)


def _decode_type(encoded: Any) -> Any:
    if isinstance(encoded, dict):
        ((class_name, members),) = encoded.items()
        member_types = [_decode_type(member) for member in members]
        return types.BaseTuple.from_types(member_types, pkgutil.resolve_name(class_name))
    if isinstance(encoded, list):
        return types.BaseTuple.from_types([_decode_type(member) for member in encoded])
    name, *array_fields = encoded.split()
    element = types.boolean if name == "bool" else getattr(types, name)
    if not array_fields:
        return element
    dimensions, layout, *flags = array_fields
    return types.Array(element, int(dimensions), layout, readonly="readonly" in flags)
