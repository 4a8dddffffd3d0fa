"""Fit the weights that the package ships, and write the manual's reference pages. Not part of the wheel."""
