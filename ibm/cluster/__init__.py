"""E-steps and alignment on Dask workers. Only this package imports Dask, and only once it is used."""
