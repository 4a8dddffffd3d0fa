"""Training and aligning for `symmetrize.projection`, which carries annotations along the links.

`linking` gives annotated pairs their link probabilities, with the help of `compounds`, and `projector` is the
public face. The folder may import all the rest of `ibm`.
"""
