"""Make the reference page of the Python API from the public names' signatures and docstrings."""

import ast
import dataclasses
import importlib
from collections.abc import Iterator
from types import ModuleType

import ibm.options
from ibm.alignment.explanation import BothDirections, Factor
from ibm.tools.projection.pairs import Loss, Projected
from ibm_translate.lm.scoring import SentenceScores

from .docstrings import format_docstring, format_entries, take_attributes
from .markdown import format_code, format_link, format_list, format_paragraph
from .signatures import find_definition, format_call, format_result, list_fields, list_parameters

_INTRODUCTION = """\
# Python API

This page lists every public name, with its signature and its docstring. Names that the manual does not show
may change. For an introduction, read [the guide to using Python](../how-to/python.md). In the examples, a
name without a prefix comes from the package that is being described.

<!-- `make reference` writes this page from the docstrings. Edit those, and not this file. -->"""
_PACKAGES = {
    "ibm": "trains models and aligns text. Start with `train`, `load`, `Files` and `Model`. It also has the "
    "tools that need a model: sentence alignment, filtering and projection.",
    "symmetrize": "combines, scores and uses links, and needs no model. Start with `symmetrize` and `aer`.",
    "ibm_translate": "trains n-gram language models, and translates with the IBM models.",
    "ibm.eflomal": "stands in for eflomal 2.0's Python module, with the same names, arguments and files.",
}
_TYPE_NAMES = {
    "PathLike": "A path, as a string or a `pathlib.Path`.",
    "ParallelText": "`ibm.Files`, the path of one file with both sides, or (source, target) pairs in memory.",
    "TextInput": "A `ParallelText` or `TextArguments`. It may be None if the links are JSON lines with text.",
    "TextOptions": "The options of `ibm.Files`, as the commands pass them on. The default reads plain UTF-8.",
    "PairLinks, ReadyLinks": "One pair's links, as a list of (source position, target position).",
    "Links": "A corpus's links: the path of a file, or a list with each pair's links.",
    "Offsets": "Each token's (start, end) in a text, as in a slice.",
    "Floats, Doubles, Ints, Longs": "NumPy arrays of float32, float64, int32 and int64.",
    "Warn": "A function that is called with the message of each warning.",
    "ProgressListener": "A function that is called with each `ibm.Progress`.",
}
_RESULT_TYPES = (BothDirections, Factor, Loss, Projected, SentenceScores)
_CONSTANTS_OF_OPTIONS = (
    "PRESETS",
    "DIRECTION_CHOICES",
    "SINGLE_DIRECTIONS",
    "INITS",
    "TRANSFERS",
    "LINK_FORMATS",
    "LEXICON_FORMATS",
    "FOLDER_FORMATS",
    "IMPORT_FORMATS",
    "PICTURE_FORMATS",
)
# These have no underscore because our other modules call them. Listing them would promise to keep them.
_INTERNAL_METHODS = {
    "AlignOptions": ("check_against", "heuristic"),
    "Channel": ("list_infertile_words", "log_distortions", "log_probability", "log_spurious"),
    "Glosser": ("rank_translations",),
    "Options": ("settings",),
    "ProjectionOptions": ("list_input_files",),
    "TextFile": ("read_blocks",),
}


def format_page() -> str:
    """Return the page: a list of contents, and a section for each package."""
    contents: list[str] = []
    sections: list[str] = []
    for package, summary in _PACKAGES.items():
        module = importlib.import_module(package)
        contents.append(f"{format_link(f'`{package}`', f'Package {package}')} {summary}")
        sections += _format_package(module)
    for title in ("Types in signatures", "Types of results"):
        contents.append(format_link(title, title))
    sections += [format_entries("## Types in signatures", _TYPE_NAMES), "## Types of results"]
    sections.append("Some results contain objects of these classes. There is no need to import them.")
    for kind in _RESULT_TYPES:
        sections += _format_class(kind.__name__, kind)
    return "\n\n".join([_INTRODUCTION, format_list(contents), *sections]) + "\n"


def _format_package(module: ModuleType) -> Iterator[str]:
    package = module.__name__
    names = sorted(module.__all__, key=lambda name: (_is_of_a_tool(getattr(module, name)), name))
    values = {name: getattr(module, name) for name in names}
    shared = [name for name in values if module is not ibm and values[name] is getattr(ibm, name, None)]
    own = {f"{package}.{name}": value for name, value in values.items() if name not in shared}
    classes = {name: value for name, value in own.items() if isinstance(value, type)}
    functions = {name: value for name, value in own.items() if callable(value) and name not in classes}
    constants = {name: value for name, value in own.items() if not callable(value)}
    if module is ibm:
        constants |= {f"ibm.options.{name}": getattr(ibm.options, name) for name in _CONSTANTS_OF_OPTIONS}

    yield f"## Package {package}"
    for title, prefix, group in (("Functions", "", functions), ("Classes", "class ", classes)):
        links = [format_link(f"`{name.rpartition('.')[2]}`", prefix + name) for name in group]
        yield format_paragraph(f"{title}: {', '.join(links)}.")
    if shared:
        yield f"{', '.join(f'`{name}`' for name in shared)} are the same as in `ibm`."
    for name, function in functions.items():
        yield from _format_function(f"### {name}", name, *find_definition(function))
    for name, kind in classes.items():
        yield from _format_class(name, kind)
    if constants:
        yield f"### Constants of {package}"
        yield format_list([f"`{name}`: `{value!r}`" for name, value in constants.items()])


def _is_of_a_tool(value: object) -> bool:
    """Return whether a function or a class belongs to a tool, and so is listed after the core's."""
    return ".tools." in getattr(value, "__module__", "")


def _format_function(heading: str, name: str, function: ast.FunctionDef, module: ModuleType) -> Iterator[str]:
    yield heading
    yield format_code(format_call(name, list_parameters(function, module), format_result(function, module)))
    yield from format_docstring(ast.get_docstring(function) or "")


def _format_class(name: str, kind: type) -> Iterator[str]:
    definition, module = find_definition(kind)
    docstring = take_attributes(ast.get_docstring(definition) or "")[0]
    functions = {node.name: node for node in definition.body if isinstance(node, ast.FunctionDef)}
    methods = {
        method: function
        for method, function in functions.items()
        if not method.startswith("_") and method not in _INTERNAL_METHODS.get(kind.__name__, ())
    }
    properties = {method: function for method, function in methods.items() if _is_property(function)}

    yield f"### class {name}"
    if "\nArgs:" in docstring:  # Without this section, the constructor is a dataclass's, or not for users.
        yield format_code(format_call(name, list_parameters(functions["__init__"], module)))
    # The attributes come after the description, and before any errors and examples.
    blocks = list(format_docstring(docstring))
    ending = [block for block in blocks if block.startswith(("Raises:", "```"))]
    yield from (block for block in blocks if block not in ending)
    if issubclass(kind, Exception):
        yield f"It is a subclass of {' and '.join(f'`{base.__name__}`' for base in kind.__bases__)}."
    if attributes := _describe_attributes(kind):
        yield format_entries(_choose_title_of_attributes(kind), attributes)
    if properties:
        descriptions = {
            f"{method}: {format_result(function, module)}": ast.get_docstring(function) or ""
            for method, function in properties.items()
        }
        yield format_entries("Properties:", descriptions)
    yield from ending
    for method, function in methods.items():
        if method not in properties:
            yield from _format_function(f"#### {kind.__name__}.{method}", method, function, module)


def _is_property(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(decorator).endswith("property") for decorator in function.decorator_list)


def _choose_title_of_attributes(kind: type) -> str:
    """Return a title that says how the attributes are given, or that they can be unpacked."""
    if not dataclasses.is_dataclass(kind):
        return "Fields of this named tuple:" if issubclass(kind, tuple) else "Attributes:"
    fields = dataclasses.fields(kind)
    positional = [f"`{field.name}`" for field in fields if not field.kw_only]
    if len(positional) == len(fields):
        return "Fields, which are also the constructor's arguments:"
    exception = f" ({', '.join(positional)} may be given by position)" if positional else ""
    return f"Fields, which are also the constructor's keyword arguments{exception}:"


def _describe_attributes(kind: type) -> dict[str, str]:
    """Return each attribute's declaration and description, those of the class's bases first."""
    declarations: dict[str, str] = {}
    descriptions: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        if base.__module__ == kind.__module__:
            definition, module = find_definition(base)
            declarations |= list_fields(definition, module)
            descriptions |= take_attributes(ast.get_docstring(definition) or "")[1]
    return {declarations.get(name, name): descriptions.get(name, "") for name in declarations | descriptions}
