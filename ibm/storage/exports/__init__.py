"""Export a model's tables for people and for other tools.

| module | job |
|---|---|
| `entries.py` | list and rank the entries of the translation table, which all the others start from |
| `spellings.py`, `pieces.py` | choose the spellings to write, and check that they fit another tool's tokens |
| `lexicons.py` | the translation table as one file, for scripts, Moses, Marian, Sockeye and CTranslate2 |
| `shortlist.py` | give every source word a line, which Marian relies on |
| `giza.py`, `classes.py` | the files of GIZA++ and of mkcls |
| `dump.py` | the tables after each iteration, for --dump-tables |
| `readable.py` | its files of counts, fertilities and positions |
| `plots.py` | a picture of the perplexity, the fertilities and the jumps |
| `folders.py` | write an export of several files safely |
"""
