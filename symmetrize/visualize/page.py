"""Draw pairs as one HTML page that needs no other file and runs no script.

Only marked cells are elements, placed over a ruled background, so a page grows with its links.
"""

import html
from collections.abc import Iterable, Iterator, Sequence

from ibm_base.runtime.terminal_text import escape_invisible
from symmetrize.evaluation.aer import Score
from symmetrize.visualize.pictures import GOLD_MARKS, Picture, rank_by_error
from symmetrize.visualize.sentences import detect_direction, escape_sentence

_COMMON_STYLE = """
:root { color-scheme: light dark; --cell: 20px; --paper: #fff; --ink: #1c2127; --faint: #5f6b7a;
  --rule: #dde2e8; --right: #1565c0; --wrong: #d1342f; --missed: #c77700; print-color-adjust: exact }
@media (prefers-color-scheme: dark) { :root { --paper: #14181d; --ink: #e6e9ed; --faint: #9aa6b4;
  --rule: #333c47; --right: #64a9f5; --wrong: #ff7069; --missed: #f2b13c } }
body { margin: 20px; background: var(--paper); color: var(--ink); font: 14px/1.5 system-ui, sans-serif }
h1 { margin: 0; font-size: 19px; overflow-wrap: anywhere }
"""
# Marks differ in shape as well as in colour, for colour-blind readers and for print.
_STYLE = """
h2 { margin: 0 0 4px; font-size: 14px }
h2 a { color: inherit; text-decoration: none }
p { margin: 0 0 6px }
label { margin-right: 10px }
main { display: flex; flex-wrap: wrap; gap: 16px; align-items: start; margin-top: 12px }
section { box-sizing: border-box; max-width: 100%; padding: 12px; border: 1px solid var(--rule);
  border-radius: 6px; overflow-x: auto; break-inside: avoid }
section p { width: 0; min-width: 100%; margin: 0; color: var(--faint); font-size: 13px;
  overflow-wrap: anywhere }
#by-line:checked ~ main section { order: var(--line) }
#by-error:checked ~ main section { order: var(--rank) }
.grid { display: grid; grid-template: ". target" "source cells"; gap: 5px; width: max-content;
  margin-top: 8px }
.source, .target { display: flex; flex-direction: column; text-align: right }
.source { grid-area: source }
.target { grid-area: target; writing-mode: vertical-lr }
bdi { block-size: var(--cell); line-height: var(--cell); max-inline-size: 13em; overflow: hidden;
  white-space: pre; text-overflow: ellipsis }
.cells { grid-area: cells; position: relative; box-shadow: 1px 1px var(--rule);
  background: linear-gradient(var(--rule) 1px, transparent 0),
    linear-gradient(90deg, var(--rule) 1px, transparent 0); background-size: var(--cell) var(--cell) }
i { display: inline-block; box-sizing: border-box; width: 15px; height: 15px; border-radius: 2px }
.cells i { position: absolute; top: calc(var(--i) * var(--cell) + 3px);
  left: calc(var(--j) * var(--cell) + 3px) }
.legend span { margin-right: 16px; white-space: nowrap }
.legend i { vertical-align: -2px }
.link, .sure { background: var(--right) }
.possible { background: var(--right); border-radius: 50%; opacity: .6 }
.wrong { background: var(--wrong); clip-path: polygon(18% 0, 50% 32%, 82% 0, 100% 18%, 68% 50%, 100% 82%,
  82% 100%, 50% 68%, 18% 100%, 0 82%, 32% 50%, 0 18%) }
.missed { border: 2.5px solid var(--missed) }
.unused { border: 1px dashed var(--faint); border-radius: 50% }
"""


def _escape(text: str) -> str:
    """Make a user's text safe to stand in an element or in a quoted attribute."""
    return html.escape(escape_invisible(text))


def format_page_head(title: str, style: str) -> str:
    """Return the start of a page, up to its heading. `style` is CSS to add to the common rules."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        f"<title>{_escape(title)}</title>\n<style>{_COMMON_STYLE}{style}</style>\n</head>\n"
        f'<body>\n<h1><span dir="auto">{_escape(title)}</span></h1>\n'
    )


def _format_labels(side: str, words: Iterable[str]) -> str:
    """Return the labels along one side of a grid. The words must have been escaped."""
    labels = "".join(f'<bdi title="{position}: {word}">{word}</bdi>' for position, word in enumerate(words))
    return f'<div class="{side}">{labels}</div>'


def _format_sentences(picture: Picture) -> str:
    texts = picture.written or (" ".join(picture.source), " ".join(picture.target))
    return "".join(
        f'<p dir="{detect_direction(text)}">{html.escape(escape_sentence(text))}</p>' for text in texts
    )


def _format_section(picture: Picture, rank: int) -> str:
    """Return the section of one pair. `rank` is its place when the worst pairs come first."""
    source, target = ([_escape(token) for token in side] for side in (picture.source, picture.target))
    cells = "".join(
        f'<i class="{mark.name.lower()}" style="--i:{i};--j:{j}" '
        f'title="{i}-{j}, {mark.value}&#10;{source[i]}&#10;{target[j]}"></i>'
        for (i, j), mark in sorted(picture.marks.items())
    )
    return (
        f'<section id="line-{picture.line}" style="--line:{picture.line};--rank:{rank}">'
        f'<h2><a href="#line-{picture.line}">{html.escape(picture.title)}</a></h2>\n'
        f"{_format_sentences(picture)}\n"
        f'<div class="grid">{_format_labels("target", target)}{_format_labels("source", source)}\n'
        f'<div class="cells">{cells}</div></div></section>\n'
    )


def _format_gold_header(score: Score, by_error: bool) -> str:
    """Return the corpus's score, the legend, and the buttons that reorder the pairs through CSS alone."""
    legend = "".join(f'<span><i class="{mark.name.lower()}"></i> {mark.value}</span> ' for mark in GOLD_MARKS)
    switches = "".join(
        f'<input type="radio" name="order" id="by-{order}"{" checked" * checked}>'
        f'<label for="by-{order}">{label}</label>'
        for order, label, checked in (("error", "worst first", by_error), ("line", "by line", not by_error))
    )
    return (
        f"<p>AER {score.aer:.2%}, precision {score.precision:.2%}, recall {score.recall:.2%}, "
        f'over all the gold pairs</p>\n<p class="legend">{legend}</p>\n{switches}\n'
    )


def render_page(
    pictures: Sequence[Picture], title: str, score: Score | None, by_error: bool
) -> Iterator[str]:
    """Yield the page in pieces.

    Args:
        pictures: The pairs.
        title: The page's heading.
        score: The score of all the gold pairs, if the pictures were compared with gold.
        by_error: Whether such a page opens with the worst pairs first.
    """
    yield format_page_head(title, _STYLE)
    if score is not None:
        yield _format_gold_header(score, by_error)
    yield '<main lang="" translate="no">\n'
    ranks = {picture.line: rank for rank, picture in enumerate(sorted(pictures, key=rank_by_error))}
    yield from (_format_section(picture, ranks[picture.line]) for picture in pictures)
    yield "</main>\n</body>\n</html>\n"
