import itertools

import pytest

from ibm.tools.projection.bio import conll
from ibm_base.runtime.errors import AlignerError


def test_a_sentence_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(conll, "MAX_SENTENCE_LINES", 5)
    with pytest.raises(AlignerError, match="tags, line 6: the sentence has over 5 lines"):
        next(conll.parse_sentences(itertools.repeat(b"word O\n"), "tags"))
