"""Define the results of sentence alignment, as users get them."""

from typing import NamedTuple

BEAD_FORMATS = ("tsv", "jsonl", "tmx", "ladder")


class Bead(NamedTuple):
    """Consecutive sentences and their translation. In an omission, one side is empty.

    Attributes:
        document: The name of the source's file, within its folder. It is empty for a list of sentences.
        source_sentences: The source sentences' numbers in their document, from 0. If lines are sentences,
            these are line numbers, and a blank line between beads is an omission with no text.
        target_sentences: The same for the target.
        source: The source's text as it was written, with a space for each line break.
        target: The target's.
        confidence: The probability that exactly these sentences belong together, from 0 to 1.
    """

    document: str
    source_sentences: list[int]
    target_sentences: list[int]
    source: str
    target: str
    confidence: float


class BeadCounts(NamedTuple):
    """What a run found.

    Attributes:
        documents: The number of documents that were aligned.
        shapes: The number of beads with each number of source and of target sentences, commonest first.
        doubtful: How many beads were not written, because their confidence is below the least asked for.
    """

    documents: int
    shapes: dict[tuple[int, int], int]
    doubtful: int
