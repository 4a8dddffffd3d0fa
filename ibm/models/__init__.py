"""The stages: a module for each model. docs/models.md has the glossary of symbols.

It may import `evidence` and below.
"""
