"""Check links against their text, and look for the usual causes when they do not fit."""

from dataclasses import dataclass, field

import numpy as np

from symmetrize.linked_text import LinkedText, describe_misfit, misfits
from symmetrize.links import has_position_zero, line_of_each

_EXAMPLES = 10
# With fewer links than this, chance alone can leave out position 0.
_LINKS_TO_EXPECT_A_ZERO = 4


@dataclass
class Findings:
    """What the blocks added so far have shown."""

    pairs: int = 0
    links: int = 0
    unlinked_pairs: int = 0  # that have words on both sides
    words: list[int] = field(default_factory=lambda: [0, 0])  # source, target
    linked_words: list[int] = field(default_factory=lambda: [0, 0])
    misfit_lines: int = 0
    examples: list[str] = field(default_factory=list)
    has_zero: bool = False
    # The other readings, as (swapped, counted from 1), under which every link so far would fit.
    readings: list[tuple[bool, bool]] = field(
        default_factory=lambda: [(False, True), (True, False), (True, True)]
    )

    def add(self, block: LinkedText) -> None:
        links, lengths = block.links.possible, block.lengths
        self.pairs += block.lines
        self.links += len(links.source)
        self.unlinked_pairs += int(np.count_nonzero((np.diff(links.starts) == 0) & lengths.all(axis=0)))
        for side, positions in enumerate((links.source, links.target)):
            words = np.sort(line_of_each(links.starts) << 32 | positions)
            self.words[side] += int(lengths[side].sum())
            self.linked_words[side] += int(np.count_nonzero(np.diff(words, prepend=-1)))
        self.has_zero |= has_position_zero(links)

        lines, outside = misfits(links, lengths)
        self.misfit_lines += len(lines)
        for line, link in zip(lines[: _EXAMPLES - len(self.examples)], outside, strict=False):
            problem = describe_misfit(links, link, lengths[:, line])
            self.examples.append(f"{block.name}, line {block.text.first_line + line}: {problem}")
        self.readings = [
            (swapped, from_one)
            for swapped, from_one in self.readings
            if not (from_one and self.has_zero)
            and not len(misfits(links, (lengths[::-1] if swapped else lengths) + from_one)[0])
        ]

    @property
    def lacks_zero(self) -> bool:
        return self.links >= _LINKS_TO_EXPECT_A_ZERO and not self.has_zero

    def way_out(self) -> str:
        """What to do about the links that do not fit."""
        if not self.readings:
            return "check that the links were made for this text, with the same tokens and lines"
        swapped, from_one = self.readings[0]
        causes = ["have their sides the other way round"] * swapped + ["count from 1"] * from_one
        flags = ["--swap"] * swapped + ["--base 1"] * from_one
        return f"they all fit if they {' and '.join(causes)}, which `ibm-sym convert {' '.join(flags)}` mends"
