"""Make the reference page of the commands from their `--help` texts."""

import importlib
import inspect
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

import click

# mypy knows this package only by its folder's name, cli.
from ibm_cli.options.headings import CommandWithHeadings  # type: ignore[import-not-found]

from .markdown import escape, format_code, format_link, format_list, format_paragraph

_INTRODUCTION = """\
# Commands

This page has the help of every command. `COMMAND --help`, or `-h`, prints the same text, and `--version`
prints the version. [Terminology](terminology.md) explains the terms, and [Text formats](text-formats.md) has
the rules for input, output and exit statuses that all commands share.

<!-- `make reference` writes this page from the help texts in cli/. Edit those, and not this file. -->"""
_SHORTEST_SHARED_GROUP = 3  # A group with fewer options is quicker to read again than to look up.


def load_commands(project: Path) -> dict[str, click.Command]:
    """Return the commands that a pyproject.toml installs, each followed by its subcommands."""
    commands = {}
    for name, entry_point in tomllib.loads(project.read_text("utf-8"))["project"]["scripts"].items():
        commands[name] = command = importlib.import_module(entry_point.partition(":")[0]).command
        if isinstance(command, click.Group):
            commands |= {f"{name} {subname}": one for subname, one in command.commands.items()}
    return commands


def format_page(commands: dict[str, click.Command]) -> str:
    """Return the page: a list of contents, and a section for each command."""
    contents = [
        format_paragraph(
            f"{format_link(f'`{name}`', name)}: {escape(_summarize(command))}",
            "  - " if " " in name else "- ",
        )
        for name, command in commands.items()
    ]
    blocks = [_INTRODUCTION, "\n".join(contents)]
    first_uses: dict[str, str] = {}
    for name, command in commands.items():
        blocks += [f"{'###' if ' ' in name else '##'} {name}", format_code(_format_usage(name, command))]
        blocks += _format_description(command)
        for title, options in _group_options(command).items():
            listing = format_list([_describe_option(option) for option in options])
            owner = first_uses.setdefault(listing, name)
            if owner != name and len(options) >= _SHORTEST_SHARED_GROUP:
                flags = ", ".join(f"`{option.opts[-1]}`" for option in options)
                link = format_link(f"`{owner}`", owner)
                blocks.append(format_paragraph(f"**{title}** (as for {link}): {flags}."))
            else:
                blocks += [f"**{title}**", listing]
    return "\n\n".join(blocks) + "\n"


def _split_help(command: click.Command) -> list[str]:
    return inspect.cleandoc(command.help or "").split("\n\n")


def _summarize(command: click.Command) -> str:
    return command.short_help or _split_help(command)[0]


def _format_usage(name: str, command: click.Command) -> str:
    if isinstance(command, click.Group):
        return f"{name} SUBCOMMAND ..."
    words = [name, "[OPTIONS]"]
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            word = str(parameter.name).upper()
            words.append(parameter.metavar or (word if parameter.required else f"[{word}]"))
    return " ".join(words)


def _format_description(command: click.Command) -> Iterator[str]:
    """Yield the paragraphs of a command's help. One that click does not wrap becomes a block of code."""
    for paragraph in _split_help(command):
        if not paragraph.startswith("\b\n"):
            yield format_paragraph(escape(paragraph))
            continue
        lines = paragraph.split("\n")[1:]
        if lines[0].startswith("Example"):
            yield lines.pop(0)
        yield format_code("\n".join(lines))


def _group_options(command: click.Command) -> dict[str, list[click.Option]]:
    """Return the options under their headings, without the two that the introduction mentions."""
    if isinstance(command, CommandWithHeadings):
        groups = command.group_options(click.Context(command))
    else:
        groups = {"Options": [one for one in command.params if isinstance(one, click.Option)]}
    groups = {
        title: [one for one in options if not one.hidden and not {"--help", "--version"} & {*one.opts}]
        for title, options in groups.items()
    }
    return {title: options for title, options in groups.items() if options}


def _describe_option(option: click.Option) -> str:
    usage = ", ".join(option.opts) + "".join(f" / {name}" for name in option.secondary_opts)
    if option.metavar:
        usage += f" {option.metavar}"
    elif isinstance(option.type, click.Choice):
        usage += " " + "|".join(option.type.choices)
    description = re.sub(r"\[default: (.*)\]$", r"Default: \1.", option.help or "")
    if option.show_default:
        description += f" Default: {option.default}."
    if option.required:
        description += " Required."
    return f"`{usage}`: {escape(description)}"
