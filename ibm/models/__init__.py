"""The alignment models: IBM Models 1 to 5, the HMM, and the joint stages that the default uses.

Each model gives a probability to a target sentence and an alignment, given a source sentence. Its file
states the story that generates them, the probability, the E-step and the M-step. Read them in this order:

    model1.py      Words are translated one by one, and their order does not matter.
    model2.py      A link also depends on the positions of its two words.
    hmm.py         A link depends on the link before it.
    transfer.py    One iteration that starts Model 3's tables from Model 2 or the HMM.
    model3.py      Each source word chooses how many target words it has.
    model4.py      Each source word's target words are placed relative to the previous word's.
    model5.py      Words are placed only in vacant positions.
    joint.py       Model 1 and the HMM, with the two directions trained to agree.

    stage.py       `Stage`, the interface that every model implements.
    stages.py      `STAGES`, the list of the models by name.
    emissions/     Fills a lattice with translation probabilities, before a model runs.
    search/        Hill climbing, for Models 3 to 5.

Symbols
-------
    l, m               the lengths of the source and the target sentence
    i, j               a source and a target position, counted from 0
    source_i, target_j the words at those positions
    NULL               the empty source word, which generates the target words that have no link
    a, a_j             an alignment, and the source position (or NULL) that it gives target position j
    t(target | source) the translation table: the probability that one word is translated as another
    p(i | j)           the posterior of a link: P(a_j = i | source, target)
    c(...)             an expected count, summed over the corpus

The formulas describe the forward direction. The reverse direction runs the same code with the two sides
exchanged.

One iteration of EM
-------------------
1. `compute_emissions` (emissions/fill.py) writes t(target_j | source_i) for every possible link of a
   batch of sentence pairs into a lattice (ibm/tables/lattice.py).
2. The model's `e_step` replaces those numbers with the posteriors p(i | j), and counts for its own tables.
3. `count_links` (ibm/tables/translation.py) adds the posteriors to the counts of the translation table.
4. When the whole corpus is counted, each table's `m_step` (in ibm/tables/) turns its counts into new
   probabilities. The translation table, which all models share, is estimated in ibm/tables/estimation.py.

ibm/training/ runs this loop, and ibm/alignment/ runs the first two steps to align text.

Adding a model
--------------
1. Subclass `Stage` in a new file here. stage.py has a complete example, and model2.py is the shortest
   model with a table of its own.
2. If it needs a new table, write a named tuple of arrays that follows `Table` (ibm/tables/table.py), and
   list any integer fields in `_INTEGER_FIELDS` (ibm/storage/model_reader.py).
3. Add an instance to `STAGES` in stages.py. Schedules, model files and checkpoints then know its name.
4. A schedule may run Models 3 to 5 after it, and their search starts from a `jump` or an `alignment` table.
   If your model has neither, extend `choose_seed_model` and `Model3.list_counted_tables` in model3.py, and
   `read_tables` in model_reader.py.
5. Write its probability as factors in ibm/alignment/factors/, for `ibm-model explain` and A3.final.
6. Test it against tests/ibm/models/enumeration.py, which lists every alignment of a tiny pair.

References
----------
Brown, Della Pietra, Della Pietra and Mercer (1993). The mathematics of statistical machine translation:
    parameter estimation. Computational Linguistics 19(2).
Vogel, Ney and Tillmann (1996). HMM-based word alignment in statistical translation. COLING.
Och and Ney (2003). A systematic comparison of various statistical alignment models. Computational
    Linguistics 29(1).
Liang, Taskar and Klein (2006). Alignment by agreement. HLT-NAACL.

This package may import `ibm.tables` and the layers below it.
"""
