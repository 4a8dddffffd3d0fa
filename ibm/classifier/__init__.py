"""Turn the two directions' posteriors into one probability for each link, and those into links.

A model has one link scorer, whose protocol is in `interface`. There are three:

- `link_classifier` is the default. `features` describes each candidate link, with the help of
  `word_statistics`, and a small neural network (`network`, `symmetric_network`) gives its probability.
- `posterior_average` follows fixed rules, for the models that have no classifier.
- `with_encoder` is a classifier that also reads the evidence of a pretrained `encoder`.

`links` then chooses the links. `examples` and `fitting` train a network on gold links, with the matrix
arithmetic of `products`. `words` has a second network, which tuning may add to follow conventions about
particular words.
"""
