"""Parse a source with inline tags and its target into a pair that can project itself."""

from ibm.tools.projection.markup.placement import MarkedPair
from ibm.tools.projection.markup.tags import (
    MarkupDialect,
    TagNode,
    collect_tag_names,
    is_escaped,
    list_missing_tags,
    parse_segment,
)
from ibm.tools.projection.markup.target import WrittenTarget
from ibm.tools.projection.pairs import Loss
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.validation import LineFaults

TAGGED_ALREADY = "the target is tagged already"


class SegmentParser:
    """Parses the pairs of one input, and collects their faults for one warning.

    Attributes:
        name: What messages call the input.
        dialect: How to read the tags.
        faults: The faults so far, none of which stops the run.
    """

    def __init__(self, name: str, dialect: MarkupDialect) -> None:
        self.name = name
        self.faults = LineFaults(strict=False)
        self.dialect = dialect

    def parse_pair(self, source: str, target: str, line: int) -> MarkedPair:
        """Parse a source and a target as they are written.

        Raises:
            AlignerError: The tags are nested too deep.
        """
        dialect = self.dialect
        try:
            if "<" in target and collect_tag_names(source) & collect_tag_names(target):
                self.faults.add(self.name, line, "tags in the target already, which stays as it is")
                plain_source, _ = parse_segment(source, dialect)
                plain_target, _ = parse_segment(target, dialect)
                losses = [Loss(tag, "", TAGGED_ALREADY) for tag in list_missing_tags(source, target)]
                return MarkedPair(
                    plain_source, plain_target, line, TagNode("", 0, 0), target, dialect, losses
                )
            plain_target = WrittenTarget(target, dialect).text
            plain_source, root = parse_segment(source, dialect, plain_target)
        except AlignerError as error:
            raise AlignerError(f"{self.name}, line {line}: {error}") from None
        if root.children and not is_escaped(target):
            self.faults.add(
                self.name, line, "a bare & or < in the target, which stays, although XML forbids it"
            )
        return MarkedPair(plain_source, plain_target, line, root, target, dialect)

    def summarize(self) -> None:
        """Give one warning for all the faults, if there were any."""
        if self.faults.total:
            warn(f"{self.name}: {self.faults.describe()}")
