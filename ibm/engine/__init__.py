"""What every model runs on: vectors, integer counts, buffers, threads and the lattice.

It imports nothing of `ibm`.
"""
