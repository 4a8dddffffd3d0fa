"""Project a tag for each token, such as the B-PER of named entity recognition.

`conll` reads the files, with `attributes` for CoNLL-U's last column, and `schemes` converts between tags and
entities. `tagged_pairs` joins each sentence to its translation, and places its entities there.
`kept_columns` writes the tags into a target that has columns of its own.
"""
