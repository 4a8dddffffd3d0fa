"""A bilingual concordance shows how a phrase was translated.

`matching` finds the phrase's uses, with `folding` and `patterns` to compare it with single tokens. `search`
groups the uses by their translations, and `views` lays those out as text or as an HTML page.
"""
