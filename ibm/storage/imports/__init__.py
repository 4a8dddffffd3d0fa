"""Make a model from tables that another tool, an export or a person has written.

| module | job |
|---|---|
| `importing.py` | choose a reader for each table, and check that the two directions fit; start here |
| `lexicons.py` | read a lexical table in one file, as scripts, Moses and fast_align write them |
| `giza.py` | read the files of a GIZA++ run |
| `giza_positions.py` | turn its a and d into position tables |
| `given.py` | what the readers return, and the checks of a single entry |
| `assembling.py` | build the model's `Parameters` from that |

ibm/training/imported_start.py says how training goes on from such a model.
"""
