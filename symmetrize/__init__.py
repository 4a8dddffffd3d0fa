"""Links between words: their files, the symmetrization heuristics and AER."""
