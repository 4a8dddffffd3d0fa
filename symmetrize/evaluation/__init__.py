"""Score links against gold, and check them against their text.

`aer` defines the measures, `scoring` counts the links of whole files, `counted` turns the counts into
results, and `significance` says how far to trust those. `checking` compares links with their text.

The other modules keep a score from being wrong without notice. `matching` and `placing` find the lines of
the links that the gold describes. `gold` tries another base and orientation, and `shifted_lines` other
lines, and `agreement` decides whether such a rival reading is evidently the right one.
"""
