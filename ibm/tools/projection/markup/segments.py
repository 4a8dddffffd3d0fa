"""Parse a source with inline tags and its target into a pair that can project itself."""

from ibm.tools.projection.markup.escaped_html import list_html_tags
from ibm.tools.projection.markup.left_behind import remove_own_marks, spell_out_variables
from ibm.tools.projection.markup.placement import MarkedPair
from ibm.tools.projection.markup.tags import (
    CDATA_START,
    MarkupDialect,
    collect_tag_kinds,
    is_escaped,
    list_missing_tags,
)
from ibm.tools.projection.markup.target import WrittenTarget
from ibm.tools.projection.markup.tree import NO_TAGS, parse_segment
from ibm.tools.projection.pairs import Loss
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.validation import LineFaults

TAGGED_ALREADY = "the target is tagged already"
MOST_TAGGED_TARGETS = 5000  # The house style is learnt from no more of one input's segments.


def _is_plain(segment: str) -> bool:
    return "<" not in segment and "&" not in segment


class SegmentParser:
    """Parses the pairs of one input, and collects their faults for one warning.

    Attributes:
        name: What messages call the input.
        dialect: How to read the tags.
        faults: The faults so far, none of which stops the run.
        tagged_targets: How many of the pairs so far are to be learnt from.
    """

    def __init__(self, name: str, dialect: MarkupDialect) -> None:
        self.name = name
        self.dialect = dialect
        self.faults = LineFaults(strict=False)
        self.tagged_targets = 0

    def parse_pair(self, source: str, target: str, line: int) -> MarkedPair:
        """Parse a source and a target as they are written.

        Raises:
            AlignerError: The tags are nested too deep.
        """
        if _is_plain(source) and _is_plain(target):  # Most pairs are like this.
            return MarkedPair(source, target, line, NO_TAGS, target, self.dialect)
        try:
            return self._parse_pair(remove_own_marks(source, self.dialect), target, line)
        except AlignerError as error:
            raise AlignerError(f"{self.name}, line {line}: {error}") from None

    def _parse_pair(self, source: str, target: str, line: int) -> MarkedPair:
        # Elsewhere, as in a page of HTML, an escaped tag is one that the text speaks of.
        may_hold_html = self.dialect.is_exchange_format or CDATA_START in source
        source_html = list_html_tags(source, self.dialect) if may_hold_html else []
        target_html = list_html_tags(target, self.dialect) if source_html else []
        wanted, present = ("".join(tag.written for tag in tags) for tags in (source_html, target_html))
        missing_html = list_missing_tags(wanted, present)
        kinds = collect_tag_kinds(source)
        if kinds & collect_tag_kinds(target) or (target_html and not kinds):
            missing = list_missing_tags(source, target) + missing_html
            dialect = self.dialect._replace(has_escaped_html=bool(source_html))
            pair = self._parse_tagged_pair(source, target, line, dialect)
            return pair._replace(known_losses=[Loss(tag, "", TAGGED_ALREADY) for tag in missing])
        dialect = self.dialect._replace(has_escaped_html=bool(source_html) and not target_html)
        plain_target = target if _is_plain(target) else WrittenTarget(target, dialect).text
        source, spelt_out = spell_out_variables(source, plain_target, dialect)
        plain_source, root = parse_segment(source, dialect, plain_target)
        if plain_source.strip() and not plain_target.strip():
            losses = [
                Loss(node.opening, plain_source[node.start : node.end], "the target is empty")
                for node in root.iterate_descendants()
            ]
            return MarkedPair(plain_source, plain_target, line, NO_TAGS, target, dialect, losses)
        if root.children and not is_escaped(target):
            self.faults.add(
                self.name, line, "a bare & or < in the target, which stays, although XML forbids it"
            )
        losses = [Loss(tag, "", TAGGED_ALREADY) for tag in missing_html if target_html]
        losses += [Loss(tag.written, "", "the target spells its variable out") for tag in spelt_out]
        return MarkedPair(plain_source, plain_target, line, root, target, dialect, losses)

    def _parse_tagged_pair(self, source: str, target: str, line: int, dialect: MarkupDialect) -> MarkedPair:
        """Parse a pair whose target has tags of the source's, and stays as it is."""
        self.faults.add(self.name, line, "tags in the target already, which stays as it is")
        plain_source, root = parse_segment(source, dialect)
        plain_target, target_root = parse_segment(target, dialect)
        pair = MarkedPair(plain_source, plain_target, line, NO_TAGS, target, dialect)
        if self.tagged_targets == MOST_TAGGED_TARGETS or not any(
            node.closing for node in target_root.children
        ):
            return pair
        self.tagged_targets += 1
        return pair._replace(root=root, target_root=target_root)

    def summarize(self) -> None:
        """Give one warning for all the faults, if there were any."""
        if self.faults.total:
            warn(f"{self.name}: {self.faults.describe()}")
