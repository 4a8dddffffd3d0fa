"""Project labelled spans of raw text, which are given by their offsets in JSON."""

import json
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ibm.tools.projection.pairs import LinkedPair, Loss
from ibm.tools.projection.stretches import SpanPlacer
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.inputs import PathLike
from ibm_base.text.blocks import BLOCK_BYTES, split_lines
from ibm_base.text.formats.json_array import is_json_array, parse_records
from ibm_base.text.formats.recognition import peek_at_start
from ibm_base.text.lines import LineReader, open_lines
from ibm_base.text.options import TextOptions

Record = dict[str, Any]  # A JSON object.
_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,12}(?:\.0)?")
_TWO_UTF16_UNITS = re.compile("[\U00010000-\U0010ffff]")  # Most emoji are among these characters.
_RECORD_SHAPE = '{"source": "…", "target": "…", "spans": [{"start": 0, "end": 5, "label": "…"}]}'


class SpannedPair(NamedTuple):
    """A pair with spans on its source, and the whole record that it came in. This is an `AnnotatedPair`."""

    source: str
    target: str
    line: int
    spans: list[Record]
    record: Record | None  # A blank line has None.
    is_from_array: bool = False

    @property
    def needs_links(self) -> bool:
        """Whether the source has any span."""
        return bool(self.spans)

    def project(self, pair: LinkedPair, min_confidence: float) -> tuple[Record | None, list[Loss]]:
        """Return the record with `target_spans` and `lost`, and the losses. Spans keep their other keys."""
        placer, placed, lost = SpanPlacer(pair, min_confidence), [], []
        for span in self.spans:
            found = placer.place((span["start"], span["end"]))
            if isinstance(found, str):
                lost.append(span | {"text": self.source[span["start"] : span["end"]], "reason": found})
            else:
                text, confidence = self.target[found.start : found.end], round(found.confidence, 4)
                placed.append(span | found._asdict() | {"text": text, "confidence": confidence})
        losses = [Loss(span["label"], span["text"], span["reason"]) for span in lost]
        return self.record and self.record | {"target_spans": placed, "lost": lost}, losses


class OverwriteCheck:
    """Fails a check at the first record that has something under the keys that are to be written."""

    def __init__(self) -> None:
        self._has_failed = False

    def add(self, pair: SpannedPair, place: str) -> None:
        """Check a pair, which a message would call `place`."""
        for key in ("target_spans", "lost"):
            if not self._has_failed and pair.record and pair.record.get(key) not in (None, "", [], ()):
                self._has_failed = True
                fail_check(f"{place} already has `{key}`, which would be overwritten: rename that key")


def check_offsets(pair: SpannedPair, place: str) -> None:
    """Fail a check if a pair's spans hold whole words only when their offsets count UTF-16 units.

    JavaScript counts so, and with it most annotation tools that run in a browser.
    """
    source = pair.source
    if not _TWO_UTF16_UNITS.search(source):
        return
    # Each character has as many places here as it has units in UTF-16.
    units = _TWO_UTF16_UNITS.sub("\ud800\udc00", source)
    # A span's own `text` has confirmed its offsets already.
    spans = [(span["start"], span["end"]) for span in pair.spans if not isinstance(span.get("text"), str)]
    as_code_points = {span for span in spans if _holds_whole_words(source, *span)}
    as_units = {span for span in spans if _holds_whole_words(units, *span)}
    if as_code_points < as_units:
        start, end = min(as_units - as_code_points)
        fail_check(
            f"{place}: the span from {start} to {end} is {reprlib.repr(source[start:end])}, and holds whole "
            "words only if its offsets count UTF-16 units: count code points, as in a Python slice"
        )


def _holds_whole_words(text: str, start: int, end: int) -> bool:
    """Say whether a span has no whitespace at its edges, and cuts no word and no pair of UTF-16 units."""
    if start == end:
        return True
    cuts = (
        text[edge - 1 : edge + 1].isalnum() or text[edge] == "\udc00"
        for edge in (start, end)
        if 0 < edge < len(text)
    )
    return not (text[start].isspace() or text[end - 1].isspace() or any(cuts))


def _is_whole(value: object) -> bool:
    """Say whether a value is a whole number. A table's numbers may be exported as 4.0 or "4"."""
    return bool(_WHOLE_NUMBER.fullmatch(str(value)))


def _parse_span(given: object, source: str) -> Record:
    """Return a span as an object with a label and whole offsets, once those are known to fit the source."""
    if isinstance(given, list | tuple) and len(given) == 3:  # spaCy and doccano write spans so.
        given = dict(zip(("start", "end", "label"), given, strict=True))
    if not (isinstance(given, Mapping) and _is_whole(given.get("start")) and _is_whole(given.get("end"))):
        raise ValueError(f"{reprlib.repr(given)} is not a span: give whole numbers as its start and end")
    start, end = int(float(given["start"])), int(float(given["end"]))
    advice = "count code points from 0, as in a Python slice, and not bytes or UTF-16 units"
    if not 0 <= start <= end <= len(source):
        raise ValueError(f"a span runs from {start} to {end} in a source of {len(source)}: {advice}")
    if isinstance(text := given.get("text"), str) and text.strip() != source[start:end].strip():
        found = reprlib.repr(source[start:end])
        raise ValueError(f"a span's text is {reprlib.repr(text)}, but its offsets give {found}: {advice}")
    span: Record = {"start": start, "end": end, "label": None, **given}  # These three keys come first.
    span.update(start=start, end=end)
    return span


def parse_record(record: object, line: int) -> SpannedPair:
    """Check a record that has `source`, `target` and `spans`, and return it as a pair.

    Raises:
        ValueError: The record has the wrong shape. The caller adds where it stands to the message.
    """
    if not isinstance(record, Mapping):
        raise ValueError(f"{reprlib.repr(record)} is not an object: give {_RECORD_SHAPE}")
    if missing := [key for key in ("source", "target", "spans") if key not in record]:
        keys = reprlib.repr(list(record))
        raise ValueError(f"there is no `{missing[0]}` among {keys}: give {_RECORD_SHAPE}")
    # A table's empty cell is exported as null.
    source, target = ("" if record[key] is None else record[key] for key in ("source", "target"))
    spans = [] if record["spans"] is None else record["spans"]
    if not (isinstance(source, str) and isinstance(target, str)):
        raise ValueError("`source` and `target` must be strings: join their tokens, or use `ibm-project bio`")
    if isinstance(spans, str) or not isinstance(spans, Sequence):
        raise ValueError(f"`spans` is not a list: give {_RECORD_SHAPE}")
    return SpannedPair(source, target, line, [_parse_span(span, source) for span in spans], dict(record))


def read_spans(path: PathLike, encoding: str | None) -> Iterator[list[SpannedPair]]:
    """Read JSON lines or a JSON array, and yield blocks with a pair for each line or object.

    Unlike the reader of parallel text, this keeps the whole record, and stops at a line that it cannot read.

    Raises:
        AlignerError: A line is no such record.
        CheckError: A record has something under `target_spans` or `lost`, or its offsets count UTF-16 units.
    """
    overwrite_check = OverwriteCheck()
    with open_lines(path, encoding) as reader:
        is_array = is_json_array(peek_at_start(reader, may_wait=reader.source.is_file), TextOptions())
        for block in _parse_array(reader) if is_array else _parse_lines(reader):
            for pair in block:
                place = f"{reader.name}, line {pair.line}"
                overwrite_check.add(pair, place)
                check_offsets(pair, place)
            yield block


def _parse_array(reader: LineReader) -> Iterator[list[SpannedPair]]:
    block, size = [], 0
    for line, record, _ in parse_records(reader):
        try:
            block.append(parse_record(record, line)._replace(is_from_array=True))
        except ValueError as error:
            raise AlignerError(f"{reader.name}, line {line}: {error}") from error
        size += len(str(record))
        if size >= BLOCK_BYTES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _parse_lines(reader: LineReader) -> Iterator[list[SpannedPair]]:
    lines_done = 0
    for text in reader:
        lines = split_lines(text)
        yield [_parse_line(line, number, reader.name) for number, line in enumerate(lines, lines_done + 1)]
        lines_done += len(lines)


def _parse_line(line: bytes, number: int, name: str) -> SpannedPair:
    if not line.strip():
        return SpannedPair("", "", number, [], None)
    place = f"{name}, line {number}"
    try:
        return parse_record(json.loads(line.decode()), number)
    except (json.JSONDecodeError, RecursionError) as error:
        problem = f"this is not JSON ({getattr(error, 'msg', 'nested too deep')})"
        raise AlignerError(f"{place}: {problem}: put one {_RECORD_SHAPE} on each line") from error
    except ValueError as error:
        raise AlignerError(f"{place}: {error}") from error


class RecordFormatter:
    """Writes projected records as JSON lines, or with `keeps_array` those of an array as an array again."""

    def __init__(self, keeps_array: bool) -> None:
        self._keeps_array = keeps_array
        self._is_array_open = False

    def format(self, pair: SpannedPair, record: Record | None) -> str:
        """Write the next record. A blank line stays blank."""
        line = "" if record is None else json.dumps(record, ensure_ascii=False)
        if not (self._keeps_array and pair.is_from_array):
            return line + "\n"
        before, self._is_array_open = ",\n" if self._is_array_open else "[\n", True
        return before + line

    def finish(self) -> str:
        """Write what follows the last record."""
        return "\n]\n" if self._is_array_open else ""
