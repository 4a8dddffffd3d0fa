"""Cut the targets of an XLIFF unit out of the written file, so that tags can be put into them.

In version 2 each <segment> has a target. In version 1 the unit has one, which may be divided by
<mrk mtype="seg"> as its <seg-source> is. What lies around the segments is a *gap*, as is an <ignorable>.
"""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ibm_base.text.formats.units import Segment, SegmentKind
from ibm_base.text.formats.written_xml import WrittenXml

LOCATED_TAGS = ("source", "seg-source", "target", "mrk")  # `take_segments` needs these elements' places.

_Range = tuple[int, int]


class _Cut(NamedTuple):
    """A source as it is written, and the offsets around its target."""

    source: str
    target: _Range
    kind: SegmentKind = SegmentKind.TEXT


def find_segment_marks(side: Element) -> Iterator[Element]:
    """Yield the outermost <mrk> elements that divide a source or a target of version 1 into segments."""
    for child in side:
        if child.tag == "mrk" and child.get("mtype") == "seg":
            yield child
        else:
            yield from find_segment_marks(child)


def take_segments(unit: Element, written: WrittenXml) -> tuple[Segment, ...]:
    """Return a unit's segments and gaps in order, and take the file's text up to the last of them."""
    cuts = list((_cut_version_2 if unit.tag == "unit" else _cut_version_1)(unit, written))
    return tuple(
        Segment(written.take_until(start), source, written.take_until(end), kind)
        for source, (start, end), kind in cuts
    )


def _locate_content(element: Element, written: WrittenXml) -> _Range:
    extent = written.extents[element]
    return extent.content_start, extent.content_end


def _get_content(element: Element, written: WrittenXml) -> str:
    return written.get_text(*_locate_content(element, written))


def _locate_gaps(side: Element, marks: list[Element], written: WrittenXml) -> list[_Range]:
    """Return the ranges before, between and after the segments of a source or a target."""
    start, end = _locate_content(side, written)
    extents = [written.extents[mark] for mark in marks]
    starts, ends = [start, *(mark.end for mark in extents)], [*(mark.start for mark in extents), end]
    return list(zip(starts, ends, strict=True))


def _cut_version_1(unit: Element, written: WrittenXml) -> Iterator[_Cut]:
    source, segmented, target = map(unit.find, ("source", "seg-source", "target"))
    if source is None or target is None:
        return
    segmented = source if segmented is None else segmented  # Some tools mark the segments in <source> itself.
    source_marks = list(find_segment_marks(segmented))
    sources = {mark.get("mid"): _get_content(mark, written) for mark in source_marks}
    marks = [mark for mark in find_segment_marks(target) if mark.get("mid") in sources]
    if not marks:
        yield _Cut(_get_content(source, written), _locate_content(target, written))
        return
    source_gaps = [written.get_text(*gap) for gap in _locate_gaps(segmented, source_marks, written)]
    kind = SegmentKind.GAP
    if [mark.get("mid") for mark in marks] != [mark.get("mid") for mark in source_marks]:
        source_gaps, kind = ["".join(source_gaps), *[""] * len(marks)], SegmentKind.UNMATCHED_GAP
    gaps = _locate_gaps(target, marks, written)
    yield _Cut(source_gaps[0], gaps[0], kind)
    for mark, source_gap, gap in zip(marks, source_gaps[1:], gaps[1:], strict=True):
        yield _Cut(sources[mark.get("mid")], _locate_content(mark, written))
        yield _Cut(source_gap, gap, kind)


def _cut_version_2(unit: Element, written: WrittenXml) -> Iterator[_Cut]:
    for part in unit:
        source, target = part.find("source"), part.find("target")
        if part.tag in ("segment", "ignorable") and source is not None and target is not None:
            extent = written.extents[target]
            if extent.content_end < extent.end:  # Nothing can be put into <target/>.
                kind = SegmentKind.TEXT if part.tag == "segment" else SegmentKind.GAP
                yield _Cut(_get_content(source, written), _locate_content(target, written), kind)
