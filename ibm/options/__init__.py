"""What a caller chooses, and hears back. Light enough for `--help`.

It imports nothing of `ibm`.
"""
