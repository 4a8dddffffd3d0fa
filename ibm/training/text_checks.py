"""Check that the text can train the model that was asked for."""

from collections.abc import Iterable

import numpy as np

from ibm.alignment.language_check import check_fit
from ibm.models.emissions.batch import AnnotatedShard
from ibm.options import Options, get_given_settings
from ibm.storage.parameters import Parameters
from ibm.tables.lattice import sentence_lengths
from ibm.training.data.sample import ReservoirSample
from ibm.training.data.training_data import TrainingData
from ibm.training.word_counts import pad_counts
from ibm_base.runtime.arrays import Longs
from ibm_base.runtime.checks import fail_check
from ibm_base.runtime.errors import AlignerError, CheckError
from ibm_base.runtime.warning_log import warn
from ibm_base.text.blocks import TextBlock
from ibm_base.text.heads import check_heads
from symmetrize.formats.parsing import plural

_LINES_NAMED = 5  # In a message.
_FEWEST_PAIRS = 100  # A text with fewer distinct pairs gets a warning.
_FEWEST_WORDS_TO_CALL_SWAPPED = 10
_MUCH_COMMONER = 10  # A word belongs to one side of a model if it is so many times as frequent there.
# A smaller model does not show what its languages look like. Among public corpora, some models of up to
# 3,300 tokens a side took their own language in another domain for a foreign one, and no larger model did.
_FEWEST_WORDS_TO_KNOW_A_LANGUAGE, _FEWEST_TOKENS_TO_KNOW_A_LANGUAGE = 200, 5000


def check_usable_pairs(
    data: TrainingData, sample: ReservoirSample | None, max_length: int, options: Options, strict: bool
) -> None:
    """Report the pairs that are too long to train on, and stop if too few others are left.

    Args:
        data: The text.
        sample: The sample that the data is, if it is one, so that messages give the input's line numbers.
        max_length: The most tokens that a side may have.
        options: The user's options. A --max-length that the user chose may leave out most of the text.
        strict: Whether one long pair is an error.

    Raises:
        AlignerError: No pair is usable, or a pair is too long under --strict.
    """

    def examine(shard: AnnotatedShard) -> tuple[Longs, int]:
        long = np.flatnonzero(np.maximum(*map(sentence_lengths, shard.words)) > max_length)
        return long + shard.first_line + 1, len(shard.training_pairs(max_length))

    long_pairs = usable_count = 0
    first_long_lines: list[int] = []
    for long_lines, usable in data.map_shards(examine):
        long_pairs += len(long_lines)
        usable_count += usable
        first_long_lines += long_lines[: _LINES_NAMED - len(first_long_lines)].tolist()
    if sample is not None:
        first_long_lines = [int(sample.lines[line - 1]) for line in first_long_lines]
    if long_pairs and strict:
        raise AlignerError(
            f"line {first_long_lines[0]} has a side of over {max_length} tokens: "
            "raise --max-length, or drop --strict"
        )
    if not len(data.corpus):
        raise AlignerError(
            "there is nothing to train on, as the text is empty: name a file that has sentence pairs"
        )
    if not usable_count:
        raise AlignerError(
            f"there is nothing to train on: none of the {len(data.corpus):,} lines is a pair with 1 to "
            f"{max_length} tokens on each side (--max-length) and a weight above 0"
        )
    if long_pairs:
        lines = ", ".join(map(str, first_long_lines)) + (", …" if long_pairs > len(first_long_lines) else "")
        problem = (
            f"not training on {plural(long_pairs, 'pair')} with a side of over {max_length} tokens "
            f"({'line' if long_pairs == 1 else 'lines'} {lines})"
        )
        if long_pairs > usable_count and "max_length" not in get_given_settings(options):
            fail_check(f"{problem}, which are most of the text: give --max-length")
        else:
            warn(f"{problem}; --max-length raises the limit")


def warn_if_text_is_small(data: TrainingData, max_length: int) -> None:
    """Warn if the text has too few distinct pairs to learn translations from."""
    if len(data.corpus) >= 100 * _FEWEST_PAIRS:  # So long a text is not worth counting.
        return
    pairs = data.count_lengths(max_length)[:, 2].sum()
    if pairs < _FEWEST_PAIRS:
        warn(
            f"a text of {plural(int(pairs), 'distinct pair')} is too small to learn from, so the "
            "links go mostly by spelling and position: add more text, or align with -m or --encoder"
        )


def check_languages(blocks: Iterable[TextBlock], start: Parameters) -> Iterable[TextBlock]:
    """Return the same blocks, which fail a check as they are read if they are not in the model's languages.

    This is the check that aligning with a saved model has, so text of a new domain passes.

    Args:
        blocks: The new text.
        start: The model that training continues from. If it is too small to tell, nothing is checked.
    """
    if any(
        len(side) < _FEWEST_WORDS_TO_KNOW_A_LANGUAGE or side.counts.sum() < _FEWEST_TOKENS_TO_KNOW_A_LANGUAGE
        for side in start.vocabularies
    ):
        return blocks

    def check(heads: list[bytes]) -> None:
        try:
            check_fit(heads, start.vocabularies)
        except CheckError as error:
            raise CheckError(f"--from: {error}") from None

    return check_heads(blocks, lambda block: (block.source, block.target), check, lambda block: False)


def check_sides(data: TrainingData, start: Parameters) -> None:
    """Fail a check if the text's words are mostly those of the other side of the --from model.

    Unlike `check_languages`, this sees the whole text, and judges a small model too. Unknown words are no
    fault here. The data's vocabularies must still have the sum of the model's and the text's counts.
    """
    own = crossed = 0  # The words that are much commoner on the model's own side, and on its other side.
    for side, both in enumerate(data.vocabularies):
        same, other = start.vocabularies[side], start.vocabularies[1 - side]
        old = pad_counts(same, both)
        words = np.flatnonzero(both.counts > old)  # Those that occur in the new text.
        places = np.fromiter((other.ids.get(both.words[word], -1) for word in words.tolist()), np.int64)
        across = np.append(other.counts, 0)[places]  # Their counts on the model's other side, or 0.
        own += int((old[words] > _MUCH_COMMONER * across).sum())
        crossed += int((across > _MUCH_COMMONER * old[words]).sum())
    if crossed >= max(_FEWEST_WORDS_TO_CALL_SWAPPED, 3 * own):
        fail_check(
            "the sides look swapped: the --from model knows each side's words from its other side; "
            "exchange the two files, or one file's --columns, --fields or --languages"
        )


def check_new_pairs(data: TrainingData, start: Parameters, stages: list[str], max_length: int) -> None:
    """Warn if the text adds no pair to those that the --from model has counted.

    Raises:
        AlignerError: It adds none, and `stages` has a new stage, which would have nothing to learn from.
    """
    if len(data.count_lengths(max_length)):
        return
    if set(stages) != {start.stage.name}:
        raise AlignerError(
            f"the --from model has counted every pair of the text already, so {stages[-1]} has nothing to "
            "learn from: give all of the model's text, or some new pairs"
        )
    warn("the --from model has counted every pair of the text already, so no iteration is run")
