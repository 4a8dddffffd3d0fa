"""The generated reference pages are up to date, and show the text that they were made from."""

import click
import pytest

from scripts import write_reference
from scripts.reference import commands
from scripts.reference.docstrings import format_docstring, take_attributes
from scripts.reference.markdown import WIDTH, escape, format_paragraph

COMMANDS = commands.load_commands(write_reference.ROOT / "pyproject.toml")


def test_the_generated_pages_are_up_to_date():
    pages = write_reference.make_pages()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, f"Run `make reference` to bring {' and '.join(stale)} up to date with the code."


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_each_option_once_and_divides_long_lists(name):
    command = COMMANDS[name]
    options = [one for one in command.params if isinstance(one, click.Option) and not one.hidden]
    text = command.get_help(click.Context(command, terminal_width=1000, max_content_width=1000))
    sections = [
        [line.split("  ")[1].replace(",", " ").split() for line in section.split("\n") if line[:3] == "  -"]
        for section in text.split("\n\n")
    ]
    for option in options:
        assert option.help and not option.help.startswith("["), f"{option.opts} needs a description"
        assert sum(option.opts[0] in words for rows in sections for words in rows) == 1
    assert max(map(len, sections)) <= 15


def test_the_help_of_ibm_align_starts_with_the_common_options():
    command = COMMANDS["ibm-align"]
    sections = [one for one in command.get_help(click.Context(command)).split("\n\n") if one[0] != " "]
    assert sections[1].startswith("Common options:\n  -m, --model")
    assert all(f"\n  {flag} " in sections[1] for flag in ("-o,", "--tokenize", "--schedule", "--threads"))


def test_markup_in_prose_is_escaped_and_code_is_not():
    text = "Put <b> or * by --top, in `a <b> * --top`, _x_ and fast_align's &amp; [a](b)."
    shown = r"Put \<b> or \* by `--top`, in `a <b> * --top`, \_x\_ and fast_align's \&amp; [a\](b)."
    assert escape(text) == shown


@pytest.mark.parametrize("ending", ["b - c", "b 1. c", "b # c", "b > c", "`b c`"])
def test_a_broken_line_starts_no_list_and_splits_no_code(ending):
    start = "a" * (WIDTH - 3)
    assert format_paragraph(f"{start} {ending}") == f"{start}\n{ending}"


def test_a_docstring_s_sections_become_lists_and_its_example_is_not_run_again():
    docstring = "Add.\n\nAttributes:\n    x: One\n        line.\n\nArgs:\n    y: A y.\n\n>>> 1 + 1\n2"
    rest, attributes = take_attributes(docstring)
    assert {name: escape(text) for name, text in attributes.items()} == {"x": "One line."}
    assert list(format_docstring(rest)) == [
        "Add.",
        "Arguments:\n\n- `y`: A y.",
        "```pycon\n>>> 1 + 1\n2\n```",
    ]
