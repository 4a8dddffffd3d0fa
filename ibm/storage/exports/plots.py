"""Plot a model: its perplexity by iteration, and whichever of fertilities and jumps it has."""

import io
import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ibm.storage.parameters import Parameters
from ibm.storage.summary import summarize_model
from ibm.tables.fertility import FertilityTable
from ibm.tables.jump import START_ROW, JumpTable
from ibm_base.runtime.arrays import Array
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMMONEST = 12  # How many words are shown, unless the user chooses them.
_LONGEST_LABEL = 20  # In characters.
_STYLE: Any = {
    "text.parse_math": False,  # A word such as `$x$` is not a formula.
    "svg.fonttype": "none",  # An SVG's viewer has fonts for more scripts than matplotlib brings.
    "svg.hashsalt": "ibm",  # With _NO_DATE, the same model gives the same bytes.
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class _Grid(NamedTuple):
    """The distributions of one panel: one over all words, and then one for each of some words."""

    title: str
    axis: str
    columns: list[str]
    overall: Array
    rows: dict[int, Array]  # By word id.


def _make_fertility_grid(table: FertilityTable, words: list[int]) -> _Grid:
    columns = [str(fertility) for fertility in range(table.probabilities.shape[1])]
    rows = {word: table.probabilities[word] for word in words}
    return _Grid("Fertilities", "words produced", columns, table.probabilities[-1], rows)


def _make_jump_grid(table: JumpTable, words: list[int]) -> _Grid:
    overall, own = table.counts[:START_ROW].sum(axis=0), table.weights[: START_ROW - 1]
    reach = len(overall) // 2
    columns = [
        f"≤−{reach}",
        *(str(width).replace("-", "−") for width in range(1 - reach, reach)),
        f"≥{reach}",
    ]
    rows = {word: own[word] for word in words if word < len(own)}
    return _Grid("Jumps", "positions from one link to the next", columns, overall, rows)


def _make_label(word: str, missing: set[str]) -> str:
    """Write `missing` letters as escapes, and control characters too, which would make an SVG unreadable."""
    shown = "".join(one if one.isprintable() and one not in missing else ascii(one)[1:-1] for one in word)
    return shown if len(shown) <= _LONGEST_LABEL else shown[: _LONGEST_LABEL - 1] + "…"


def _label_words(spellings: Mapping[int, str], file_format: str) -> dict[int, str]:
    """Return a label for each word id. An SVG's letters are drawn by its viewer, which has more fonts."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font, letters = get_font(findfont(FontProperties())), set("".join(spellings.values()))
    missing = {
        one
        for one in letters
        if file_format != "svg" and one.isprintable() and not font.get_char_index(ord(one))
    }
    if missing:
        warn(
            "matplotlib's font lacks some of the words' letters, so they are shown as code points: "
            "an .svg file shows them in your fonts"
        )
    return {word: _make_label(spelling, missing) for word, spelling in spellings.items()}


def _draw_grid(axes: "Axes", grid: _Grid, labels: Mapping[int, str], direction: str) -> None:
    """Draw a heat map with a row for each word, or a bar chart if there is only the overall distribution."""
    values = np.stack([grid.overall, *grid.rows.values()]).astype(np.float64)
    values /= np.maximum(values.sum(axis=1, keepdims=True), 1e-30)
    axes.set(title=f"{grid.title}, {direction}", xlabel=grid.axis)
    axes.set_xticks(range(len(grid.columns)), grid.columns, fontsize=8)
    if not grid.rows:
        axes.bar(range(len(grid.columns)), values[0])
        axes.set_ylabel("probability")
        return
    axes.pcolormesh(*(np.arange(size) for size in values.shape[::-1]), values, cmap="Blues", vmin=0, vmax=1)
    axes.set_yticks(range(len(values)), ["(all words)", *(labels[word] for word in grid.rows)])
    axes.invert_yaxis()
    axes.set_xlabel(f"{grid.axis} (cells in percent)")
    for row, column in np.argwhere(values >= 0.005).tolist():  # Those that round to at least 1%.
        value = values[row, column]
        colour = "white" if value > 0.55 else "black"
        axes.text(column, row, f"{100 * value:.0f}", ha="center", va="center", size=7, color=colour)


def _draw_perplexity(axes: "Axes", parameters: Parameters) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    summary = summarize_model(parameters)
    if not summary["history"]:
        axes.set_axis_off()
        axes.set_title("The tables were imported, and have no perplexity yet")
        return
    for direction, marker in zip(summary["directions"], "os", strict=False):
        records = [record for record in summary["history"] if record["direction"] == direction]
        values = [record["perplexity"] for record in records]
        axes.plot(range(1, len(values) + 1), values, marker=marker, markersize=4, label=direction)
    # Shade and name the iterations of each stage.
    first = 0.5
    for number, (stage, run) in enumerate(itertools.groupby(record["stage"] for record in records)):
        last = first + len(list(run))
        axes.axvspan(first, last, color="0.93" if number % 2 else "white", zorder=0)
        place = axes.get_xaxis_transform()
        axes.text((first + last) / 2, 0.98, stage, transform=place, ha="center", va="top", rotation=90)
        first = last
    axes.set(title="Perplexity as each iteration began", xlabel="iteration", yscale="log", xlim=(0.5, first))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="center right")


def _choose_words(parameters: Parameters, direction: int, chosen: Sequence[str]) -> list[int]:
    vocabulary = parameters.vocabularies[direction]
    if not chosen:
        return np.argsort(-vocabulary.counts, kind="stable")[:_COMMONEST].tolist()
    words = [vocabulary.find(word) for word in chosen]
    if None in words:
        raise AlignerError(
            f"the model has no {('source', 'target')[direction]} word {chosen[words.index(None)]!r}: "
            "check its spelling, and --direction"
        )
    return cast(list[int], words)


def draw_model_plots(
    parameters: Parameters, direction: int, chosen: Sequence[str], file_format: str
) -> bytes:
    """Return the contents of a file with the model's plots.

    Args:
        parameters: The model.
        direction: 0 for forward, or 1 for reverse.
        chosen: The source words whose fertilities and jumps to show. If it is empty, the commonest are shown.
        file_format: "png", "svg" or "pdf".

    Raises:
        AlignerError: matplotlib is not installed, or the model lacks a chosen word.
    """
    try:
        from matplotlib import style
        from matplotlib.figure import Figure
    except ImportError as error:
        raise AlignerError("plotting needs matplotlib: pip install 'ibm-aligner[plot]'") from error

    tables, words = parameters.tables[direction], _choose_words(parameters, direction, chosen)
    grids = []
    if "fertility" in tables:
        grids.append(_make_fertility_grid(cast(FertilityTable, tables["fertility"]), words))
    if "jump" in tables:
        grids.append(_make_jump_grid(cast(JumpTable, tables["jump"]), words))
    file = io.BytesIO()
    # The default style shuts out a user's settings, such as LaTeX for all text.
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # It lays out an SVG with its own font.
        spellings = parameters.vocabularies[direction].commonest_spellings
        labels = _label_words({word: spellings[word] for grid in grids for word in grid.rows}, file_format)
        height = max(4.2, 1 + 0.24 * len(words))
        figure = Figure(figsize=(5.4 * (1 + len(grids)), height), layout="constrained")
        first, *others = figure.subplots(1, 1 + len(grids), squeeze=False)[0]
        _draw_perplexity(first, parameters)
        for axes, grid in zip(others, grids, strict=True):
            _draw_grid(axes, grid, labels, ("forward", "reverse")[direction])
        figure.savefig(file, format=file_format, dpi=120, metadata=_NO_DATE.get(file_format))
    return file.getvalue()
