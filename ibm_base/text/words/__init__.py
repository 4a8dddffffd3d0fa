"""Number the words of a text, and hold a corpus as arrays of those numbers.

A "spelling" is a token as the text has it, and a "word" is its normalised form: `The` and `the` are two
spellings of one word, unless case is kept. Tokens get ids in two steps:

1. `interner` numbers the distinct spellings, in a compiled loop over all the tokens. `shared_interner`
   lets several threads do that for one text.
2. `vocabulary` normalises each distinct spelling once, and maps its number to a word id.

`corpus` does this for a training text, whose vocabularies it builds. `vocabulary.VocabularyEncoder` does it
for new text, against a model's vocabulary. Both give the arrays that `shards` defines.
"""
