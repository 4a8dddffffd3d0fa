"""Lay out an `Explanation` for people: the factors, their product, and the posteriors as a grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from ibm.alignment.explanation import BothDirections, Explanation
from ibm_base.runtime.terminal_text import escape_invisible
from symmetrize.formats.giza import format_probability
from symmetrize.visualize.terminal import align_right, measure_width

_GAP = "  "  # Between columns.
_LEAST_LISTED = 0.1  # A link is listed with both directions if one of its three numbers reaches this.


def _format_table(rows: Sequence[Sequence[str]], width: int | None = None) -> Iterator[str]:
    """Yield a table's lines, with right-aligned cells. Each band of a wide one repeats its first column."""
    rows = [[escape_invisible(cell) for cell in row] for row in rows]
    widths = [max(map(measure_width, column)) for column in zip(*rows, strict=True)]
    bands = [[0]]
    for column in range(1, len(widths)):
        needed = sum(len(_GAP) + widths[one] for one in (*bands[-1], column))
        if width is not None and needed > width and len(bands[-1]) > 1:
            bands.append([0])
        bands[-1].append(column)
    for band in bands:
        for row in rows:
            yield "".join(_GAP + align_right(row[column], widths[column]) for column in band).rstrip(" ")
        yield ""


def _format_links(links: Sequence[tuple[int, int]]) -> str:
    return " ".join(f"{i}-{j}" for i, j in links) or "none"


def _format_factors(explanation: Explanation) -> Iterator[str]:
    """Yield a line for each factor, and then for their product and for what follows from it."""
    given, generated = ("source", "target") if explanation.direction == "forward" else ("target", "source")
    totals = [(f"P({generated}, a | {given})", explanation.log_probability)]
    if (likelihood := explanation.log_likelihood) is not None:
        totals.append((f"P({generated} | {given})", likelihood))
        # The kernels sum in single precision, so the only alignment may seem to exceed the sum.
        totals.append(("P(a | source, target)", min(explanation.log_probability - likelihood, 0)))
    elif explanation.log_neighbourhood is not None:
        totals.append((f"P({generated} | {given}) is at least", explanation.log_neighbourhood))
    rows = [(escape_invisible(name), log) for name, log in (*explanation.factors, *totals)]
    width = max(measure_width(name) for name, _ in rows)
    for number, (name, log) in enumerate(rows):
        if number == len(explanation.factors):
            yield _GAP + "-" * width
        padding = " " * (width - measure_width(name))
        yield f"{_GAP}{align_right(name, 0)}{padding}{_GAP}{format_probability(min(log, 709))}"
    yield ""


def _format_posteriors(explanation: Explanation, width: int | None) -> Iterator[str]:
    """Yield a grid with a row for each source word and a column for each target word, and one for NULL."""
    links = set(explanation.links)

    def format_cell(posterior: float, is_link: bool) -> str:
        return ("*" if is_link else "") + (f"{posterior:.3f}" if posterior >= 0.0005 else ".")

    rows = [["", *explanation.target]]
    for i, (word, row) in enumerate(zip(explanation.source, explanation.posteriors.tolist(), strict=True)):
        rows.append([word, *(format_cell(value, (i, j) in links) for j, value in enumerate(row))])
    if explanation.null_posteriors.any():
        is_forward = explanation.direction == "forward"
        linked = {link[is_forward] for link in links}
        nulls = enumerate(explanation.null_posteriors.tolist())
        cells = ["NULL", *(format_cell(value, place not in linked) for place, value in nulls)]
        rows = [*rows, cells] if is_forward else [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    yield "posteriors, with * on the links of a:"
    yield from _format_table(rows, width)


def _format_both_directions(explanation: Explanation, both: BothDirections) -> Iterator[str]:
    """Yield a row for each likely or chosen link, with both posteriors and the final probability."""
    matrices = np.stack([both.forward, both.reverse, both.probabilities])
    chosen = set(both.links)
    likely = {(i, j) for i, j in np.argwhere(matrices.max(axis=0) >= _LEAST_LISTED).tolist()}
    rows = [["link", "source", "target", "forward", "reverse", "final"]]
    for i, j in sorted(likely | chosen):
        forward, reverse, final = (f"{value:.3f}" for value in matrices[:, i, j].tolist())
        words = explanation.source[i], explanation.target[j]
        rows.append([f"{i}-{j}", *words, forward, reverse, "*" * ((i, j) in chosen) + final])
    yield "both directions, with * on the model's final links:"
    yield from _format_table(rows)


def format_explanation(explanation: Explanation, width: int | None) -> str:
    """Return the lines of one pair, of which the last is empty. The words' control characters are escaped."""
    if not explanation.source:
        return f"line {explanation.line}: this pair cannot be aligned\n\n"
    words = " ".join(map(escape_invisible, [*explanation.source, "|||", *explanation.target]))
    lines = [
        f"line {explanation.line}: {words}",
        f"{explanation.stage}, {explanation.direction}, a = {_format_links(explanation.links)}",
        "",
        *_format_factors(explanation),
        *_format_posteriors(explanation, width),
    ]
    if explanation.both_directions is not None:
        lines += _format_both_directions(explanation, explanation.both_directions)
    return "".join(f"{line}\n" for line in lines)
