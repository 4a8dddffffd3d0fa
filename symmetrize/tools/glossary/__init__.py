"""Extract a glossary from links: the source's terms, their translations, and the files that hold them.

It needs no stop list or tagger, so it works for any language. The steps, in order:

    corpus           lays each side out as one long array of tokens
    function_words   estimates which words are function words
    roles            decides where a term may begin and end
    candidates       finds the source phrases that could be terms
    stopwords        rules out those that the user's own list forbids
    translations     finds what each use of a term was translated by
    quoting          spells terms and examples as the text does
    ranking          runs the steps above, and scores the rows; start here
    writing          writes the rows as CSV, TSV or TBX

`spans` has the array operations that they share. Apart from the weights in `function_words`, which are
fitted, the thresholds are heuristics.
"""
