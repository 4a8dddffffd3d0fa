"""What every model runs on: vectors, integer counts, buffers, threads and the lattice of a batch."""
