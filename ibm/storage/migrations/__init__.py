"""Open the models and resume the checkpoints that earlier releases stored.

Whatever a release stored must open in every later release. The knowledge of older formats is gathered here,
so that the other modules can be read as if only the newest existed.

| module | job |
|---|---|
| `model_files.py` | fill in what a model file of an older format lacks, as it is loaded |
| `checkpoints.py` | continue a run by the rules of the release that began it |
| `unrecorded_gold.py` | infer which gold a model has seen, if it was saved before the ledger existed |

To add a format, raise `model_file.FORMAT_VERSION`, add a step to `upgrade_model`, and store examples with
`tests/ibm/stored/make.py`. docs/reference/model-file.md lists the differences between the formats.
"""
