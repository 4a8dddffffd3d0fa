"""Models as each format version wrote them, from the first 60 pairs of data/. Never write them again."""

from pathlib import Path

import numpy as np
import pytest

import ibm
import symmetrize
from ibm.state.model_file import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
MODELS = sorted(STORED.glob("format-*/*.ibm.xz"))
each_model = pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.name}")


def test_every_format_version_has_stored_models():
    assert {path.parent.name for path in MODELS} == {f"format-{n + 1}" for n in range(FORMAT_VERSION)}


@each_model
def test_a_stored_model_gives_the_links_and_scores_that_it_gave(path):
    model, text, stem = ibm.load(path), path.with_name("text.tsv"), path.with_suffix("")
    assert model.align(text) == symmetrize.load_links(stem.with_suffix(".links"))
    np.testing.assert_allclose(model.scores(text), np.loadtxt(stem.with_suffix(".scores")), atol=2e-4)


@each_model
def test_training_goes_on_from_a_stored_model(path):
    old, text = ibm.load(path), path.with_name("text.tsv")
    new_pairs = slice(6, None)
    assert ibm.train(text, start=old).scores(text)[new_pairs].mean() > old.scores(text)[new_pairs].mean()
