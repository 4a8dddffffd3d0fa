"""Check the links that the user already knows, and put them in the output in place of the model's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm.alignment.one_batch import AlignmentResults
from ibm.models.emissions.batch import AnnotatedShard
from ibm.tables.lattice import sentence_lengths
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.errors import AlignerError
from symmetrize.heuristics import combine
from symmetrize.links import LinkBlock, are_links_in, line_of_each, select_links, take_lines

_NO_LINE = -1  # In a list of lines to take from a block of links, this gives an empty line.


class KnownLinks(NamedTuple):
    """The known links of some lines of a text."""

    lines: Longs  # The lines' numbers in the text, from 0 and ascending.
    links: LinkBlock  # A line of links for each of them.

    @classmethod
    def of(cls, links: LinkBlock, lines: Longs) -> "KnownLinks":
        """Keep those of the `lines` that have links. An empty line means that they are not known."""
        kept = np.flatnonzero(np.diff(links.starts))
        return cls(lines[kept], take_lines(links, kept))

    def take_lines(self, lines: Longs) -> LinkBlock:
        """Return a line of links for each of the text's `lines`, which is empty where none are known."""
        places = np.searchsorted(self.lines, lines)
        is_known = np.append(self.lines, _NO_LINE)[places] == lines  # A place may lie past the last line.
        return take_lines(self.links, np.where(is_known, places, _NO_LINE))


def check_links_within_pairs(
    links: LinkBlock, lengths: Sequence[Longs], name: str, lines: Longs
) -> LinkBlock:
    """Check that each link lies inside its pair, and drop the links of pairs that cannot be aligned.

    Args:
        links: A line of links for each pair.
        lengths: The pairs' source lengths and target lengths. Both are 0 for a pair that cannot be aligned.
        name: The name of the links' file, for the message.
        lines: The pairs' line numbers in the text, from 0, for the message.

    Raises:
        AlignerError: A link lies outside its pair.
    """
    pair_of_link = line_of_each(links.starts)
    source_length, target_length = (side[pair_of_link] for side in lengths)
    is_usable = source_length > 0
    is_outside = is_usable & ((links.source >= source_length) | (links.target >= target_length))
    if is_outside.any():
        first = is_outside.argmax()
        raise AlignerError(
            f"{name}, for line {lines[pair_of_link[first]] + 1} of the text: the link {links.source[first]}-"
            f"{links.target[first]} lies outside its pair of {source_length[first]} and "
            f"{target_length[first]} words: give source-target positions from 0 (ibm-sym convert mends a "
            "file with --base 1 or --swap), and --last if the links are for the last lines"
        )
    return select_links(links, is_usable)


def apply_known_links(
    known: KnownLinks, shard: AnnotatedShard, first_line: int, results: AlignmentResults
) -> AlignmentResults:
    """Replace the model's links by the known ones, at probability 1, in each pair that has some.

    `first_line` is the number of the shard's first line in the text, from 0.
    """
    given = known.take_lines(np.arange(first_line, first_line + shard.lines))
    is_usable = sentence_lengths(shard.words.source) > 0
    given = select_links(given, is_usable[line_of_each(given.starts)])
    has_no_known_links = np.diff(given.starts) == 0
    is_kept = has_no_known_links[line_of_each(results.links.starts)]
    links = combine(select_links(results.links, is_kept), given, "union")
    posteriors = results.link_posteriors
    if len(posteriors) == len(is_kept):  # Otherwise they were not asked for.
        posteriors = np.ones(len(links.source), np.float32)
        posteriors[~are_links_in(links, given)] = results.link_posteriors[is_kept]
    return results._replace(links=links, link_posteriors=posteriors, pharaoh=None)
