"""Turn a trained model's parameters and a text into links, posteriors and scores.

`open_new_text` in ibm/training/new_text.py reads the text and starts it on this path:

1. `language_check` checks that the text's first lines are in the model's languages.
2. `request` settles what to compute, from the user's choices and the model.
3. `aligner` gives the words their ids, and spreads batches of pairs over the threads.
4. `one_batch` runs the model's two directions on a batch, and chooses its links.
5. `known_links` may put the user's own links in their place.
6. `aligned_block` hands the results to the caller, as Python objects or as lines to write. Pharaoh links
   and A3.final are formatted by `symmetrize`, and the outputs that show words or scores by `writing`.

`inference` and `with_encoder` hold the steps that training and tuning need as well.

`explaining` takes a path of its own, pair by pair, for `Model.explain`. It returns an `explanation`, which
`explanation_text` lays out. `factors/` multiplies out an alignment's probability, for it and for A3.final.
"""
