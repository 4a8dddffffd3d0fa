"""Show links and scores to a person.

`gallery` chooses the pairs and turns them into `pictures`, which `terminal` draws with characters and `page`
as HTML. `score_table` lays out the scores of several systems, and `paper_tables` does so in Markdown and
LaTeX. `word_errors` counts the wrong and missed word pairs in the pictures. `sentences` makes a text safe to
quote.
"""
