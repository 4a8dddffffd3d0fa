"""Read a user's gold links, check them, and tune the link classifier to them.

| module | job |
|---|---|
| `tune.py` | turn the gold into examples, and give the model its tuned classifier, for --tune |
| `cross_validation.py` | try two ways to learn from the examples, and keep the better, or neither |
| `gold_text.py` | find the lines of the text that the gold is for |
| `misread_links.py`, `other_tokens.py` | detect links with another base, orientation or tokenization |
| `seen_gold.py` | leave out the gold that the model has already seen |

All but the first two serve --gold too, and the checks serve --links.
"""
