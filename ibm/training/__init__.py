"""Train a model: turn a parallel text into `Parameters` with the EM algorithm.

For the algorithm, read these three in order. The formulas of each model are in `ibm/models/`.

- `em.py` has the EM loop. Each iteration is an E-step and then an M-step.
- `e_step.py` computes the expected counts of links under the current tables.
- `m_step.py` turns those counts into new tables. `small_corpus.py` says when it adds the joint stages'
  remedies for a small corpus.

For a whole run of `ibm-train`, start at `run_training` in `run.py`, which takes these steps:

1. Read the text into word ids, with any weights, known links and dictionary (`reading.py`, `data/`).
2. Check that the text can train the model (`text_checks.py`).
3. Decide which lines count: joint stages skip repeats (`data/repeats.py`), and with --from the pairs that the
   model has counted must not count again (`overlap.py`, `word_counts.py`, `imported_start.py`).
4. Share out the memory, or stop a job that cannot fit (`memory_budget.py`, `memory_guard.py`).
5. Make the first tables (`initialization.py`) and run EM (`em.py`), on threads or on a cluster (`cluster/`).
   After each iteration, `monitor.py` measures the model (`validation.py`), saves it (`checkpoint.py`,
   `fingerprint.py`) and reports progress.
6. Give the model its link classifier (`attach_classifier.py`), and tune that to the user's gold (`tuning/`).
7. Hand back the model with its text, which can then be aligned without reading it again (`training_text.py`).

These terms are used throughout:

- A *shard* is a run of lines as word ids, and a *batch* is the part of one that a thread takes at a time.
- A *cell* is one source token with one target token of the same pair, so a pair has l · m cells.
- A *slot* is the number of a word pair in the translation table.
- A *stage* is one of the models, such as M1 or joint-HMM, as a step of a schedule.
- A *direction* is 0 for forward, P(target | source), or 1 for reverse. A *side* is 0 for the source words, or
  1 for the target words. So direction d generates the words of side 1 - d.
- `start` is the model that training continues from, which --from names.
"""
