"""The E-step and the aligner on Dask workers. Training is handed these, and does not import them.

It may import `training` and below.
"""
