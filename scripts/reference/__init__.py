"""Turn the commands' help and the public docstrings into Markdown, for `scripts.write_reference`.

The pages are built from the declarations and the source text, and not from what click or `inspect` print,
which differs between their versions and with the terminal's width.
"""
