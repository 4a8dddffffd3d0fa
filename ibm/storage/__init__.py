"""Define what a model consists of, and store it.

| module | job |
|---|---|
| `parameters.py` | `Parameters`, the object that training produces and aligning reads |
| `ledger.py` | the part of a model that records which sentence pairs it has learnt from |
| `schedule.py` | which stages of training run, and how often |
| `model_file.py` | save and load a model; start here for the file format |
| `model_reader.py`, `stored_classifier.py` | rebuild the parameters from a file's arrays, checking each one |
| `container.py` | the safetensors layout of those arrays |
| `summary.py` | what `ibm-model info` prints |
| `exports/` | a model's tables in the formats of other tools |
| `imports/` | a model from such tables |
| `migrations/` | all that is needed only for the files of earlier releases |
"""
