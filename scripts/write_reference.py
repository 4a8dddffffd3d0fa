"""Write the reference pages of the commands and of the Python API: `make reference` runs this."""

from pathlib import Path

from scripts.reference import commands, python_api

ROOT = Path(__file__).parent.parent


def make_pages() -> dict[Path, str]:
    """Return the path of each generated page, with the text that it should have."""
    folder = ROOT / "docs" / "reference"
    return {
        folder / "commands.md": commands.format_page(commands.load_commands(ROOT / "pyproject.toml")),
        folder / "python-api.md": python_api.format_page(),
    }


if __name__ == "__main__":
    for path, text in make_pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
