"""Read signatures and fields from the source, where types have the short names that their authors wrote."""

import ast
import functools
import inspect
import re
import sys
from types import ModuleType
from typing import Any

from .markdown import WIDTH


@functools.cache
def _parse_module(module: ModuleType) -> ast.Module:
    return ast.parse(inspect.getsource(module))


def find_definition(value: Any) -> tuple[Any, ModuleType]:
    """Return the syntax tree of a function or a class, and the module that defines it."""
    module = sys.modules[value.__module__]
    nodes = _parse_module(module).body
    return next(node for node in nodes if getattr(node, "name", None) == value.__name__), module


def _format_expression(node: ast.expr, module: ModuleType) -> str:
    """Write a type or a default, with the module's private names replaced by what they stand for."""
    private = {
        ast.unparse(one.targets[0]): one.value
        for one in _parse_module(module).body
        if isinstance(one, ast.Assign)
    }
    return re.sub(
        r"(?<![\w.'])_\w+",
        lambda name: ast.unparse(private[name[0]]) if name[0] in private else name[0],
        ast.unparse(node),
    )


def _format_type(node: ast.expr, module: ModuleType) -> str:
    text = _format_expression(node, module)
    return text if "Literal" in text else text.replace("'", "")  # Quotes only put off a name's look-up.


def _format_default(node: ast.expr, module: ModuleType) -> str:
    if isinstance(node, ast.Name) and isinstance(value := getattr(module, node.id), int | float | str):
        return repr(value)
    return re.sub(r"^[\w.]*field\(default_factory=(\w+)\)$", r"\1()", _format_expression(node, module))


def _format_parameter(name: str, kind: ast.expr | None, default: ast.expr | None, module: ModuleType) -> str:
    text = name if kind is None else f"{name}: {_format_type(kind, module)}"
    return text if default is None else f"{text} = {_format_default(default, module)}"


def list_parameters(function: ast.FunctionDef, module: ModuleType) -> list[str]:
    """Return a function's parameters as its signature has them, without `self`."""
    given = function.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults]
    rows = [(one.arg, one.annotation, default) for one, default in zip(positional, defaults, strict=True)]
    if given.vararg:
        rows.append((f"*{given.vararg.arg}", given.vararg.annotation, None))
    elif given.kwonlyargs:
        rows.append(("*", None, None))
    keywords = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    rows += [(one.arg, one.annotation, default) for one, default in keywords]
    if given.kwarg:
        rows.append((f"**{given.kwarg.arg}", given.kwarg.annotation, None))
    return [_format_parameter(*row, module) for row in rows if row[0] not in ("self", "cls")]


def list_fields(definition: ast.ClassDef, module: ModuleType) -> dict[str, str]:
    """Return the name of each public field that a class declares, with its declaration."""
    return {
        name: _format_parameter(name, node.annotation, node.value, module)
        for node in definition.body
        if isinstance(node, ast.AnnAssign) and not (name := ast.unparse(node.target)).startswith("_")
    }


def format_result(function: ast.FunctionDef, module: ModuleType) -> str:
    """Return the type that a call gives."""
    result = _format_type(function.returns, module) if function.returns else "None"
    if any(ast.unparse(one).endswith("contextmanager") for one in function.decorator_list):
        result = result.replace("Iterator", "ContextManager", 1)
    return result.replace("contextlib.Abstract", "")


def format_call(name: str, parameters: list[str], result: str | None = None) -> str:
    """Return a signature on one line if it fits, and otherwise with a line for each parameter."""
    end = ")" if result is None else f") -> {result}"
    line = f"{name}({', '.join(parameters)}{end}"
    return (
        line if len(line) <= WIDTH else "\n".join([f"{name}(", *(f"    {one}," for one in parameters), end])
    )
