"""The probability tables that the models learn, each with its look-up, its counts and its M-step.

ibm/models/__init__.py defines the symbols, and says how these parts make an iteration of EM.

The translation table t(target word | source word), which every model shares:

    translation.py     Looks up t for a batch, and counts the batch's links.
    estimation.py      The textbook M-step, and pruning.
    backoff.py         The joint stages' M-step, which backs off to affixes and spelling.
    trigrams.py        The back-off's extra level for a small corpus, by letter trigrams.
    leave_one_out.py   Takes a sentence pair's own counts out of the table that trains on it.
    spelling.py        Finds a word's affixes, and compares the spelling of two words.
    word_pairs.py      The sparse set of word pairs that the table holds, and its index.
    cooccurrence.py    Finds the word pairs that the table starts with.

The tables that only some models have:

    table.py           `Table`, the interface that they all follow.
    position.py        a(i | j, l, m) of Model 2, and d(j | i, l, m) of Model 3.
    jump.py            The HMM's jumps.
    fertility.py       n(φ | source word) and p1 of Models 3 to 5.
    offsets.py         d1 and d>1 of Models 4 and 5.

What they work on:

    lattice.py         A batch of sentence pairs, with a number for every possible link.
    fixed_point.py     Counts as integers.

This package may import `ibm.options` and `ibm_base`.
"""
