"""Take tagged segments out of the units that every command reads, and write their targets.

The targets are written one to a line, or else back into their XLIFF file. In that case each pair carries the
file's text from the previous target up to its own, so that writing the pairs in order gives the file again.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ibm.tools.projection.markup.gaps import fill_gaps
from ibm.tools.projection.markup.placement import MarkedPair
from ibm.tools.projection.markup.segments import MOST_TAGGED_TARGETS, SegmentParser
from ibm.tools.projection.markup.tags import MarkupDialect, put_on_one_line
from ibm.tools.projection.markup.tree import NO_TAGS, extract_text
from ibm.tools.projection.markup.unit_links import MarkedUnit
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike, display_name
from ibm_base.runtime.warning_log import warn
from ibm_base.text.block_building import group_units
from ibm_base.text.blocks import join_lines
from ibm_base.text.formats.units import UNTRANSLATED, Segment, SegmentKind, Side, Unit
from ibm_base.text.heads import HEAD_LINES
from ibm_base.text.options import TextOptions
from ibm_base.text.plain.input_checks import check_sides_of_units
from ibm_base.text.reading import read_untokenized_pairs


class MarkupReader:
    """Reads parallel text with tags in its sources, and formats the results.

    Args:
        paths: A source and a target file, or one file with both sides.
        options: How to read them.
        has_ready_links: Whether the links were made elsewhere, for the text without its tags.
        writes_xliff: Whether the targets go back into the file, which must then be XLIFF.

    Attributes:
        unwritten: The file's text since the last pair's target. At the end, it remains to be written.
    """

    def __init__(
        self, paths: Sequence[PathLike], options: TextOptions, has_ready_links: bool, writes_xliff: bool
    ) -> None:
        self.unwritten: list[str] = []
        self._paths, self._options = paths, replace(options, markup=True)
        self._writes_xliff = writes_xliff
        # The memory's name and its languages, if it names them.
        self._memory: tuple[str, tuple[str, str]] | None = None
        self._parser = SegmentParser(display_name(paths[0]), MarkupDialect(not has_ready_links))

    def read_units(self, training: bool) -> Iterator[list[MarkedUnit]]:
        """Yield blocks with every unit. With `training`, no pipe's writer waits for an answer.

        Raises:
            UsageError: XLIFF is to be written, and the input is something else.
            AlignerError: The input cannot be read, or is XLIFF that has no translation to write tags into.
        """
        has_segments = False
        blocks = group_units(read_untokenized_pairs(self._paths, self._options, training))
        for number, units in enumerate(blocks):
            if number == 0:
                self._check_first_units(units)
            block = list(map(self._parse_unit, units))
            has_segments = has_segments or any(unit.segments for unit in block)
            yield block
        if self._writes_xliff and not has_segments:
            raise AlignerError(
                f"{self._parser.name} has no translated <target> to put tags into: translate it first"
            )
        self._parser.summarize()

    def read_memory(self, path: PathLike, training: bool) -> Iterator[list[MarkedPair]]:
        """Yield blocks of another file's pairs, which are only to be learnt from.

        Read them before the units. Without `training`, the reading stops once there are enough targets with
        tags.
        """
        options = TextOptions(encoding=self._options.encoding, languages=self._options.languages, markup=True)
        parser = SegmentParser(display_name(path), MarkupDialect())
        for units in group_units(read_untokenized_pairs([path], options, training=True)):
            block = []
            for unit in (unit for unit in units if not unit.flaw):
                self._memory = (parser.name, unit.languages) if unit.languages else self._memory
                parser.dialect = MarkupDialect(is_exchange_format=unit.markup is not None)
                sides = unit.markup or unit
                pair = parser.parse_pair(_join_tokens(sides.source), _join_tokens(sides.target), unit.line)
                root = pair.root if pair.target_root else NO_TAGS
                block.append(pair._replace(root=root, is_from_memory=True))
            if block:
                yield block
            if parser.tagged_targets == MOST_TAGGED_TARGETS and not training:
                return
        if not parser.tagged_targets:
            warn(f"{parser.name} shows no house style, since none of its targets has its source's elements")

    def format_segment(self, pair: MarkedPair, target: str) -> str:
        """Write a pair's tagged target as a line, or after the text that the file has before it."""
        return pair.before + target if self._writes_xliff else put_on_one_line(target) + "\n"

    def _check_first_units(self, units: list[Unit]) -> None:
        """Fail a check if the sources are keys, or if the memory is for other languages."""
        head = [unit for unit in units[:HEAD_LINES] if unit.markup and not unit.flaw]
        sides = ([str(unit.source) for unit in head], [str(unit.target) for unit in head])
        check_sides_of_units(
            [join_lines(" ".join(text.split()).encode() for text in side) for side in sides],
            self._parser.name,
        )
        languages = next((unit.languages for unit in units if unit.languages), None)
        if self._memory and languages and not all(map(_is_same_language, self._memory[1], languages)):
            fail_check(
                f"{self._memory[0]} translates {' to '.join(self._memory[1])}, but {self._parser.name} "
                f"{' to '.join(languages)}: give --languages {','.join(languages)}, or another memory"
            )

    def _parse_unit(self, unit: Unit) -> MarkedUnit:
        parser, source, target = self._parser, _join_tokens(unit.source), _join_tokens(unit.target)
        if unit.markup and not parser.dialect.is_exchange_format:
            parser.dialect = MarkupDialect(is_exchange_format=True)
        if self._writes_xliff:
            return MarkedUnit(source, target, unit.line, self._parse_segments(unit))
        if unit.flaw:
            parser.faults.add(parser.name, unit.line, unit.flaw)
        if unit.markup is None:
            pair = parser.parse_pair(source, target, unit.line)
            return MarkedUnit(pair.source, pair.target, unit.line, [pair])
        whole = Segment("", unit.markup.source, unit.markup.target, SegmentKind.TEXT)
        wanted = whole.source if self._is_translated(whole, unit) else ""
        return MarkedUnit(source, target, unit.line, [parser.parse_pair(wanted, whole.target, unit.line)])

    def _parse_segments(self, unit: Unit) -> list[MarkedPair]:
        """Return a pair for each translated segment. All other text of the file passes through unchanged."""
        if unit.markup is None or unit.markup.segments is None:
            reason = "is not XLIFF"
            if unit.markup and self._options.languages:
                reason += ", or --languages makes its targets the source"
            raise UsageError(
                f"{self._parser.name} {reason}, so it cannot be written back as XLIFF: "
                "drop --format, and give -o a suffix such as .txt"
            )
        are_translated = [self._is_translated(segment, unit) for segment in unit.markup.segments]
        segments, losses = (
            fill_gaps(unit.markup.segments, self._parser.dialect)
            if any(are_translated)
            else (unit.markup.segments, [])
        )
        pairs = []
        for segment, is_translated in zip(segments, are_translated, strict=True):
            self.unwritten.append(segment.before)
            if is_translated:
                pair = self._parser.parse_pair(segment.source, segment.target, unit.line)
                known_losses = [*losses, *pair.known_losses]
                pairs.append(pair._replace(before="".join(self.unwritten), known_losses=known_losses))
                self.unwritten, losses = [], []
            else:
                self.unwritten.append(segment.target)
        self.unwritten.append(unit.markup.after)
        return pairs

    def _is_translated(self, segment: Segment, unit: Unit) -> bool:
        """Say whether a target has text, which is not just the source's in a unit that awaits translation."""
        if segment.kind is not SegmentKind.TEXT:
            return False
        words = self._list_words(segment.target)
        return bool(words) and not (unit.flaw == UNTRANSLATED and words == self._list_words(segment.source))

    def _list_words(self, segment: str) -> list[str]:
        return extract_text(segment, self._parser.dialect).split()


def _is_same_language(code: str, other: str) -> bool:
    """Say whether two codes differ at most in their regions or scripts."""
    return re.split("[-_]", code.lower())[0] == re.split("[-_]", other.lower())[0]


def _join_tokens(side: Side) -> str:
    return side if isinstance(side, str) else " ".join(side)
