"""What the checks of the wheel install: `newest-python`, `lowest-python` or `lowest-libraries`."""

import re
import sys
import tomllib
from importlib.metadata import metadata
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]


def newest_python() -> str:
    """The last that the installed numba supports. Each of its releases has wheels for all that it lists."""
    classifiers = " ".join(metadata("numba").get_all("Classifier", []))
    return f"3.{max(map(int, re.findall(r'Python :: 3[.]([0-9]+)', classifiers)))}"


def lowest_python() -> str:
    return PROJECT["requires-python"].removeprefix(">=")


def lowest_libraries() -> str:
    """Constraints for pip, which hold each library that has a lower bound to that bound."""
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    bounds = (re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)[^;]*(;.*)?", each) for group in groups for each in group)
    return "\n".join(f"{bound[1]}=={bound[2]}{bound[3] or ''}" for bound in bounds if bound)


if __name__ == "__main__":
    queries = {
        "newest-python": newest_python,
        "lowest-python": lowest_python,
        "lowest-libraries": lowest_libraries,
    }
    print(queries[sys.argv[1]]())
