"""Carry over the tags that stand between the segments of an XLIFF unit, as those of a bold sentence do.

They need no links: each goes to the same gap of the target.
"""

from collections.abc import Sequence

from ibm.tools.projection.markup.segments import TAGGED_ALREADY
from ibm.tools.projection.markup.tags import MarkupDialect, find_tags, list_missing_tags
from ibm.tools.projection.pairs import Loss
from ibm_base.text.formats.units import Segment, SegmentKind


def fill_gaps(segments: Sequence[Segment], dialect: MarkupDialect) -> tuple[Sequence[Segment], list[Loss]]:
    """Return a unit's segments with the source's tags in the gaps, and the losses.

    An element may open in one gap and close in another, so either all the gaps are filled, or none.
    """
    gaps = [segment for segment in segments if segment.kind is not SegmentKind.TEXT]
    wanted = "".join(gap.source for gap in gaps)
    if "<" not in wanted:
        return segments, []
    # A translator may have moved such tags into the segments.
    missing = list_missing_tags(
        "".join(segment.source for segment in segments), "".join(segment.target for segment in segments)
    )
    own = list_missing_tags(wanted, "")
    still_missing = set(missing)
    lost = [tag for tag in own if tag in still_missing]
    if gaps[0].kind is SegmentKind.UNMATCHED_GAP:
        return segments, [Loss(tag, "", "the target's segments are not the source's") for tag in lost]
    if lost != own or any("<" in gap.target for gap in gaps):
        return segments, [Loss(tag, "", TAGGED_ALREADY) for tag in lost]
    return [one if one.kind is SegmentKind.TEXT else _fill_gap(one, dialect) for one in segments], []


def _fill_gap(gap: Segment, dialect: MarkupDialect) -> Segment:
    """Put the tags that start the source's gap before the target's text, and the rest after it."""
    leading, trailing, done = [], [], 0
    for tag in find_tags(gap.source, dialect):
        if tag.cdata is None and tag.offset == done:
            leading.append(tag.written)
            done = tag.end
        elif tag.cdata is None:
            trailing.append(tag.written)
    return gap._replace(target="".join([*leading, gap.target, *trailing]))
