"""Lay out a search's results as text, or as one HTML page that needs no other file and runs no script."""

import html
from collections.abc import Callable, Iterator, Sequence

from ibm_base.text.blocks import Offsets
from symmetrize.formats.parsing import plural
from symmetrize.tools.results import Example, Translation
from symmetrize.visualize.page import format_page_head
from symmetrize.visualize.sentences import detect_direction, escape_sentence

_UNLINKED = "(no link)"
# These are templates for highlighting.
_BRACKETS = "[[{}]]"
_BOLD_RED = "\x1b[1;31m{}\x1b[0m"
_BOLD = "\x1b[1m{}\x1b[0m"
_STYLE = """
body { max-width: 1100px; margin-inline: auto; padding-inline: 20px }
h2 { margin: 26px 0 6px; font-size: 16px; overflow-wrap: anywhere }
h2 small, nav td, .line { color: var(--faint); font-weight: normal; font-variant-numeric: tabular-nums }
table { border-collapse: collapse }
nav td { padding: 1px 12px 1px 0; text-align: right }
nav td:last-child { text-align: left; overflow-wrap: anywhere }
nav a { color: var(--right) }
nav meter { width: min(120px, 20vw) }
section table { width: 100%; table-layout: fixed }
section td { padding: 6px 10px; border-top: 1px solid var(--rule); vertical-align: top;
  overflow-wrap: anywhere }
section .line { width: 4.5em; padding-inline: 0; text-align: right }
mark { border-radius: 2px; background: color-mix(in srgb, var(--missed) 30%, transparent); color: inherit;
  text-decoration: underline 2px var(--missed); text-underline-offset: 3px }
"""


def format_text(phrase: str, translations: Sequence[Translation], limit: int, colour: bool) -> Iterator[str]:
    """Yield the lines that show the first `limit` translations, highlighted by colour or by [[brackets]].

    On each line the numbers come before the text, where right-to-left words cannot move them.
    """
    shown, total = translations[:limit], sum(translation.count for translation in translations)
    bold, highlight = (_BOLD, _BOLD_RED) if colour else ("{}", _BRACKETS)
    count_width = len(f"{total:,}")
    places = [_name_place(example) for translation in shown for example in translation.examples]
    place_width = max(map(len, places), default=0)

    yield f"{bold.format(escape_sentence(phrase))}\n{_summarize(translations, limit)}\n"
    for translation in shown:
        if translation.examples:
            yield "\n"
        counts = f"{translation.count:>{count_width},} {translation.count / total:4.0%}"
        yield bold.format(f"{counts}  {escape_sentence(translation.text) or _UNLINKED}") + "\n"
        for example in translation.examples:
            source, target = _highlight_sides(example, escape_sentence, highlight)
            label = f"    {_name_place(example):<{place_width}}  "
            yield f"{label}{source}\n{' ' * len(label)}{target}\n"


def format_page(phrase: str, translations: Sequence[Translation], limit: int) -> Iterator[str]:
    """Yield the parts of an HTML page with an index of the first `limit` translations, and their examples."""
    shown, total = translations[:limit], sum(translation.count for translation in translations)
    yield f"{format_page_head(phrase, _STYLE)}<p>{_summarize(translations, limit)}</p>\n<nav><table>\n"
    for number, translation in enumerate(shown, 1):
        yield (
            f"<tr><td>{translation.count:,}</td>"
            f'<td><meter max="{total}" value="{translation.count}"></meter></td>'
            f'<td><a href="#translation-{number}">{_format_title(translation)}</a></td></tr>\n'
        )
    yield "</table></nav>\n"
    for number, translation in enumerate(shown, 1):
        counts = f"{plural(translation.count, 'use')}, {translation.count / total:.0%}"
        yield f'<section id="translation-{number}">'
        yield f"<h2>{_format_title(translation)} <small>{counts}</small></h2>\n"
        yield '<table lang="" translate="no">\n'
        for example in translation.examples:
            source, target = _highlight_sides(example, _escape_for_html, "<mark>{}</mark>")
            place = html.escape(_name_place(example).removeprefix("line "))
            yield (
                f'<tr><td class="line" title="line">{place}</td>'
                f'<td dir="{detect_direction(example.source)}">{source}</td>'
                f'<td dir="{detect_direction(example.target)}">{target}</td></tr>\n'
            )
        yield "</table></section>\n"
    yield "</body>\n</html>\n"


def _name_place(example: Example) -> str:
    return escape_sentence(example.place or f"line {example.line}")


def _summarize(translations: Sequence[Translation], limit: int) -> str:
    uses = sum(translation.count for translation in translations)
    linked = sum(bool(translation.text) for translation in translations)
    summary = f"{plural(uses, 'use')}, {plural(linked, 'translation')}"
    if limit < len(translations):
        summary += f"; the {limit:,} commonest are shown"
    return summary


def _format_title(translation: Translation) -> str:
    if not translation.text:
        return _UNLINKED
    return f'<bdi lang="" translate="no">{_escape_for_html(translation.text)}</bdi>'


def _escape_for_html(text: str) -> str:
    return html.escape(escape_sentence(text))


def _highlight_sides(example: Example, escape: Callable[[str], str], template: str) -> tuple[str, str]:
    """Return an example's two sentences, escaped, with each marked stretch put into the template."""

    def highlight(text: str, marks: Offsets) -> str:
        parts, done = [], 0
        for start, end in marks:
            parts += [escape(text[done:start]), template.format(escape(text[start:end]))]
            done = end
        return "".join(parts) + escape(text[done:])

    return highlight(example.source, example.source_marks), highlight(example.target, example.target_marks)
