"""Parallel text: files, tokens, vocabularies and the corpus as integer arrays."""
