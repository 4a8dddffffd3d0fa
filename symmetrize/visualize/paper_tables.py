"""Lay out the scores of several systems as tables for a paper or a report, in Markdown or in LaTeX.

The names of files and the words of the text are escaped, so that they show as they are and do nothing.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ibm_base.runtime.terminal_text import escape_invisible
from symmetrize.evaluation.results import SystemScore
from symmetrize.visualize.score_table import list_counts

# Besides markup, this has what would become a link, an emoji or a mention: a colon, `www.` and an at sign.
_MARKDOWN_SIGN = re.compile(r"[\\`*_\[\]|~$^{}#:@<>&]|(?<=www)\.", re.IGNORECASE)
_MARKDOWN_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}  # Not every dialect takes a backslash here.
_LATEX_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        **{sign: f"{{{sign}}}" for sign in "[*"},  # At the start of a row, `\\` would take them as its own.
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",  # The default font has no straight quote, and babel makes it active.
    }
)
_LATEX_LIGATURE = re.compile(r"([-',])(?=\1)")


class _Table(NamedTuple):
    """A table's cells, with `text_columns` of users' text and then numbers."""

    headings: list[str]
    rows: list[list[str]]
    text_columns: int
    bold: frozenset[tuple[int, int]] = frozenset()  # By row and column.


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SIGN.sub(lambda sign: _MARKDOWN_ENTITIES.get(sign[0], f"\\{sign[0]}"), text)


def _escape_latex(text: str) -> str:
    return _LATEX_LIGATURE.sub(r"\1{}", text.translate(_LATEX_ESCAPES))


def _list_cells(name: str, result: SystemScore, alpha: float | None, has_counts: bool) -> dict[str, str]:
    """Return a system's row, by heading."""
    score, cells = result.score, {"System": name}
    counts = list_counts(result) if has_counts else {"links": score.found}
    cells |= {kind.replace("_", " ").capitalize(): str(count) for kind, count in counts.items()}
    measures = {"Precision": score.precision, "Recall": score.recall, "F1": score.f1}
    if alpha is not None:
        measures[f"F({alpha:g})"] = score.f_measure(alpha)
    cells |= {heading: f"{100 * value:.2f}" for heading, value in (measures | {"AER": score.aer}).items()}
    if result.aer_interval:
        low, high = result.aer_interval
        cells["95% interval"] = f"{100 * low:.2f} to {100 * high:.2f}"
    if result.against_first:
        cells["p"] = f"{result.against_first.p_value:.3g}"
    return cells


def _make_score_table(
    names: Sequence[str], results: Sequence[SystemScore], alpha: float | None, has_counts: bool
) -> _Table:
    """Return a row for each system, in percent. The lowest AER of several is bold."""
    rows = [_list_cells(name, result, alpha, has_counts) for name, result in zip(names, results, strict=True)]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    lowest = min(result.score.aer for result in results)
    best = [
        number for number, result in enumerate(results) if result.score.aer == lowest and len(results) > 1
    ]
    cells = [[row.get(heading, "") for heading in headings] for row in rows]
    return _Table(headings, cells, 1, frozenset((row, headings.index("AER")) for row in best))


def _make_error_table(names: Sequence[str], results: Sequence[SystemScore]) -> _Table:
    rows = [
        [name, kind, source, target, str(times)]
        for name, result in zip(names, results, strict=True)
        for kind, errors in (("wrong", result.wrong), ("missed", result.missed))
        for source, target, times in errors or ()
    ]
    return _Table(["System", "Error", "Source", "Target", "Count"], rows, 4)


def _format_table(table: _Table, as_latex: bool) -> Iterator[str]:
    escape, bold = (_escape_latex, r"\textbf{{{}}}") if as_latex else (_escape_markdown, "**{}**")
    headings, *rows = (
        [
            (bold if (number, column) in table.bold else "{}").format(escape(escape_invisible(cell)))
            for column, cell in enumerate(row)
        ]
        for number, row in enumerate([table.headings, *table.rows], -1)
    )
    number_columns = len(headings) - table.text_columns
    if as_latex:
        yield rf"\begin{{tabular}}{{{'l' * table.text_columns}{'r' * number_columns}}}"
        for group in ([headings], rows):
            yield r"\hline"
            yield from (rf"{' & '.join(row)} \\" for row in group)
        yield from (r"\hline", r"\end{tabular}")
    else:
        rule = ["---"] * table.text_columns + ["---:"] * number_columns
        yield from (f"| {' | '.join(row)} |" for row in (headings, rule, *rows))


def format_tables(
    names: Sequence[str],
    results: Sequence[SystemScore],
    alpha: float | None,
    has_counts: bool,
    as_latex: bool,
) -> Iterator[str]:
    """Yield the lines of the table of scores, and of a second table if the results list any errors."""
    yield from _format_table(_make_score_table(names, results, alpha, has_counts), as_latex)
    if (errors := _make_error_table(names, results)).rows:
        yield ""
        yield from _format_table(errors, as_latex)
