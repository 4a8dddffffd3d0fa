"""Blank lines at the end of plain text, and of the links beside it."""

import contextlib

import numpy as np
import pytest

from ibm_base.runtime.errors import AlignerError
from ibm_base.text.options import TextOptions
from ibm_base.text.originals import Original
from ibm_base.text.reading import read_pairs
from symmetrize.formats.linked_text import read_with_text


@pytest.fixture
def save(tmp_path):
    def write(*texts):
        for number, text in enumerate(texts):
            (tmp_path / str(number)).write_text(text)
        return [tmp_path / str(number) for number in range(len(texts))]

    return write


@pytest.mark.parametrize("chunk_bytes", [3, 1000])
@pytest.mark.parametrize(
    ("texts", "pairs", "copy"),
    [
        (["a\tb\n\t\n\n"], 3, "a\tb\n\t\n\n"),
        (["a\n\n", "b\n\n"], 2, "a\n\n"),
        (["a\n\n \n", "b"], 1, "a\n"),
        (["source\ttarget\na\tb\n\t\nc\t\n\t\n\n"], 3, "source\ttarget\na\tb\n\t\nc\t\n"),
        (["source,target\na,b\n,\n"], 1, "source,target\na,b\n,\n"),
        (['{"source": "a", "target": "b"}\n\n'], 1, '{"source": "a", "target": "b"}\n\n'),
    ],
)
def test_a_blank_line_at_the_end_is_a_pair_only_in_bare_lines(
    save, monkeypatch, chunk_bytes, texts, pairs, copy
):
    def is_kept(first, count):
        assert first + count <= pairs
        return np.ones(count, bool)

    monkeypatch.setattr("ibm_base.runtime.inputs.CHUNK_BYTES", chunk_bytes)
    with contextlib.ExitStack() as stack:
        originals = [Original(stack) for _ in texts]
        assert sum(map(len, read_pairs(save(*texts), originals=originals))) == pairs
        assert (
            b"".join(kept for kept, _ in originals[0].split_by_verdict(is_kept, TextOptions()))
            == copy.encode()
        )


def test_text_after_the_blank_lines_of_one_file_is_an_error(save):
    with pytest.raises(AlignerError, match=r"3 lines but .* 1 line:"):
        list(read_pairs(save("a\n\nc\n", "b\n")))


@pytest.mark.parametrize(
    ("links", "text", "pairs"),
    [("0-0\n\n\n", "a\tb\n", 1), ("0-0\n", "a\tb\n\n", 2), ("0-0\n\n\n", "a\tb\nc\td\n", None)],
)
def test_links_and_text_may_differ_by_lines_that_plainly_hold_nothing(save, warnings, links, text, pairs):
    links_path, text_path = save(links, text)
    blocks = read_with_text(links_path, [text_path], TextOptions())
    if pairs is None:
        with pytest.raises(AlignerError, match="must match line by line"):
            list(blocks)
    else:
        assert sum(block.links.lines for block in blocks) == pairs
        assert "passed over" in warnings[-1]
