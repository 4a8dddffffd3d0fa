"""An editable install finds any folder, so only this notices a package that a wheel would lack."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def test_every_folder_of_source_is_a_listed_package():
    listed = {SETUP["package-dir"].get(name, name.replace(".", "/")) for name in SETUP["packages"]}
    roots = {path.parent for path in ROOT.glob("*/__init__.py")} - {ROOT / "benchmarks", ROOT / "tests"}
    assert {
        path.parent.relative_to(ROOT).as_posix() for root in roots for path in root.rglob("*.py")
    } == listed
