import itertools
import random

import pytest

from ibm_base.text.words.shared_interner import SharedInterner
from tests.ibm_base.text.words.random_text import decoded


@pytest.mark.parametrize("seed", range(10))
def test_spellings_are_numbered_as_by_a_dictionary_however_old_the_snapshot_is(seed):
    rng = random.Random(seed)
    interner, numbers, waiting, found = SharedInterner(capacity=1), {}, [], 0
    for _ in range(60):
        lines = [
            [f"{'é' * rng.choice([0, 8, 20])}{int(rng.paretovariate(0.7))}" for _ in range(rng.randrange(9))]
            for _ in range(rng.randrange(8))
        ]
        text = "".join(
            rng.choice([" ", "\t", " " * 70]).join(line) + rng.choice(["\n", " \n"]) for line in lines
        )
        waiting.append((lines, interner.look_up(text.encode())))
        while waiting and rng.random() < 0.5:
            lines, side = waiting.pop(0)
            found += side.sentences is not None and len(side.gaps) < len([*itertools.chain(*lines)])
            expected = [[numbers.setdefault(word, len(numbers)) for word in line] for line in lines]
            assert decoded(interner.complete(side), range(len(numbers))) == expected
    assert interner.words() == list(numbers) and found > 10
