"""Search for good alignments under Models 3 to 5, which cannot sum over all of them.

    hill_climbing.py   Climbs from a simpler model's alignment to a local optimum. Start here.
    neighbourhood.py   Lists an alignment's moves and swaps, and counts over them.
    pegging.py         Climbs again with one link held fixed, to find more optima.
    placement.py       Adds the distortion of Models 4 and 5 to the search.
    relative.py        Computes and counts Model 4's distortion.
    vacancies.py       Does the same for Model 5.
    cepts.py           Holds an alignment as cepts.

In this package NULL is source position l, the source's length. The reference implementation of the whole
search is `Tiny` in tests/ibm/models/plain_fertility.py, which multiplies out each alignment's probability.
"""
