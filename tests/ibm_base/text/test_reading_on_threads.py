import json
import random

import pytest

from ibm_base.runtime import inputs
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warnings_to
from ibm_base.text import block_building
from ibm_base.text.options import TextOptions
from ibm_base.text.reading import read_pairs

ODD_SENTENCES = ["", " ", "no\N{NO-BREAK SPACE}break", "thin\N{THIN SPACE}space", "far " * 20, "it's, é!"]


def write_files(folder, layout, rng):
    def make_sentence():
        return rng.choice(ODD_SENTENCES) if rng.random() < 0.01 else f"word {rng.randrange(99)} ."

    pairs = [(make_sentence(), "un " + make_sentence()) for _ in range(600)]
    texts = {
        "two files": [[source for source, _ in pairs], [*(target for _, target in pairs), ""]],
        "bars": [[" ||| ".join(pair) for pair in pairs]],
        "header": [["source\ttarget", *map("\t".join, pairs), "", ""]],
        "json": [[json.dumps({"source": source, "target": target}) for source, target in pairs]],
    }[layout]
    paths = [folder / str(number) for number in range(len(texts))]
    for path, lines in zip(paths, texts, strict=True):
        path.write_bytes("\n".join([*lines, ""]).encode() + rng.choice([b"", b"", b"\xff"]))
    return paths


def read_events(paths, options, training, threads):
    events = []
    with warnings_to(events.append):
        try:
            for block in read_pairs(paths, options, training, threads=threads):
                events += zip(block.tokens(), map(block.describe_pair, range(len(block))), strict=True)
                lengths = [list(map(len, side.split(b"\n")[:-1])) for side in (block.source, block.target)]
                assert [side.tolist() for side in block.line_bytes] == lengths
        except AlignerError as error:
            events.append(str(error))
    return events


@pytest.mark.parametrize("layout", ["two files", "bars", "header", "json"])
@pytest.mark.parametrize("seed", range(4))
def test_threads_change_no_pair_and_no_message_nor_their_order(layout, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 400)
    monkeypatch.setattr(block_building, "BLOCK_BYTES", 400)
    paths = write_files(tmp_path, layout, random.Random(seed))
    options = TextOptions(max_tokens=10, strict=seed == 1, tokenize=seed == 2 or None)
    expected = read_events(paths, options, False, None)
    assert any(isinstance(event, str) for event in expected)
    with Threads(3) as threads:
        assert read_events(paths, options, False, threads) == expected


def test_a_long_training_text_comes_in_larger_blocks_with_the_same_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 100)
    monkeypatch.setattr(inputs, "_GROWTH_BYTES", 500)
    paths = [tmp_path / "source", tmp_path / "target"]
    for path in paths:
        path.write_text("".join(f"{path.name} {number} .\n" for number in range(600)))
    small, large = (
        list(read_pairs(paths, training=True, threads=Threads(1, saves_memory=saves_memory)))
        for saves_memory in (True, False)
    )
    assert len(large) < len(small) / 3 and large[0] == small[0]
    assert b"".join(block.target for block in large) == b"".join(block.target for block in small)
