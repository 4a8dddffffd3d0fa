"""Making a model: read, plan, iterate and store. `run.py` leads through it, and `em.py` is the loop.

It may import `corpus` and below.
"""
