"""Rebuilding the learnt decoder's shipped weights, and measuring it."""
