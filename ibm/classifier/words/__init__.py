"""Correct the link classifier's probabilities with a second network, which sees the words themselves.

A gold's conventions are mostly about particular words, such as articles and particles. The link classifier
never sees a word, so that its shipped weights serve all languages. The *word network* is the opposite: none
is shipped, and only `--tune` makes one, for one pair of languages and one set of conventions.

| module | job |
|---|---|
| `link_graph.py` | choose the links to correct, and describe them and their tokens |
| `weights.py` | hold the network's weights, as a model stores them |
| `forward.py` | run the network |
| `examples.py` | label the links with gold links |
| `fitting.py` | backpropagate, and train it on gold links |
"""
