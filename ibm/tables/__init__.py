"""What is learnt: a module for each table, with its look-up, its counts and its M-step.

It may import `engine` and `options`.
"""
