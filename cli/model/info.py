"""`ibm-model info` shows a model's stages, sizes, settings and perplexities."""

import json
from typing import Any

import click

import ibm

from ..options.links import quiet_option
from ..reporting import describe_tuning
from .common import model_argument, print_lines


def _describe_model(summary: dict[str, Any]) -> list[str]:
    """Lay out what `Model.info` returns: the sizes, the settings, and a table of perplexities."""
    directions, history = summary["directions"], summary["history"]
    facts = {
        "stages": summary["stages"],
        "directions": ", ".join(directions),
        "source": "{words:,} words, {tokens:,} tokens".format(**summary["source"]),
        "target": "{words:,} words, {tokens:,} tokens".format(**summary["target"]),
        "word pairs": f"{summary['word_pairs']:,}",
        "tables": ", ".join(summary["tables"]),
        **describe_tuning(summary["decoder"]),
    }
    lines = [f"{name:<12} {value}" for name, value in facts.items()]

    settings = summary["settings"] | {"p1": summary["settings"]["p1"] or "learn"}
    lines += ["", "settings", *(f"  {name:<12} {value}" for name, value in settings.items())]

    if history:  # Imported tables have none.
        lines.append(f"\n{'perplexity':<15}" + "".join(f"{name:>11}" for name in directions))
    for start in range(0, len(history), len(directions)):
        records = history[start : start + len(directions)]  # An iteration has a record for each direction.
        values = "".join(f" {record['perplexity']:>10.2f}" for record in records)
        lines.append(f"  {records[0]['stage']:<9} {records[0]['iteration']:>3}{values}")
    return lines


@click.command(short_help="Show a model's stages, sizes, settings and perplexities.")
@model_argument
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@quiet_option
def info(path: str, as_json: bool) -> None:
    """Show a model's stages, sizes and settings, and its perplexity at the start of each iteration.

    \b
    Example:
      ibm-model info model.ibm --json
    """
    summary = ibm.load(path).info()
    print_lines([json.dumps(summary, ensure_ascii=False)] if as_json else _describe_model(summary), path)
