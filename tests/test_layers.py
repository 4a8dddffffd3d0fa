"""Imports run one way: down the packages, and down the folders of ibm/."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# From the bottom up. A module's layer is the longest name here that it starts with.
LAYERS = [
    "bitext",
    "symmetrize",
    "ibm.options",
    "ibm.engine",
    "ibm.tables",
    "ibm.evidence",
    "ibm.encoder",
    "ibm.models",
    "ibm.decoders",
    "ibm.state",
    "ibm.aligning",
    "ibm.exports",
    "ibm.corpus",
    "ibm.training",
    "ibm.cluster",
    "ibm.model",
    "ibm.api",
    "ibm.filtering",
    "ibm.projection",
    "ibm",
    "ibm_translate",
    "cli",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in {layer.split(".")[0] for layer in LAYERS}
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """The project's modules that it names, also inside functions and for type checking only."""
    found, path = set(), MODULES[module]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            base = ".".join([*package, *filter(None, [node.module])])
            found |= {name if (name := f"{base}.{alias.name}") in MODULES else base for alias in node.names}
    return found & MODULES.keys() - {module}


def height(module):
    return LAYERS.index(max((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), key=len))


def test_no_module_imports_from_a_higher_layer():
    assert not [(one, other) for one in MODULES for other in imports_of(one) if height(other) > height(one)]


def test_no_imports_go_round_in_a_circle():
    sorter = graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES})
    assert len(list(sorter.static_order())) == len(MODULES)


def test_only_the_public_face_lies_loose_in_ibm():
    assert {path.stem for path in (ROOT / "ibm").glob("*.py")} == {"__init__", "api", "eflomal", "model"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("ibm/*/__init__.py")), ids=lambda path: path.parent.name)
def test_each_folder_has_a_layer_and_says_what_it_may_import(path):
    assert f"ibm.{path.parent.name}" in LAYERS
    assert "import" in ast.get_docstring(ast.parse(path.read_bytes()))
