"""Tools that are built on a trained model. The core never imports them.

`sentences` aligns the sentences of documents, `filtering` drops bad pairs, `projection` carries annotations
to a translation, and `eflomal` has what the adapter in ibm/eflomal.py needs beyond the core.
"""
