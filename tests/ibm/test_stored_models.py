"""Models as each format version wrote them, from the pairs of data/. stored/make.py made them."""

import tarfile
from pathlib import Path

import numpy as np
import pytest

import ibm
import symmetrize
from ibm.storage.model_file import FORMAT_VERSION
from tests.ibm.stored.make import Stopped, run

STORED = Path(__file__).parent / "stored"
MODELS = sorted(STORED.glob("format-*/*.ibm.xz"))
CHECKPOINTS = sorted(STORED.glob("format-*/checkpoints/*.tar.xz"))
each_model = pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.name}")


def test_every_format_version_has_stored_models_and_checkpoints():
    formats = {f"format-{n + 1}" for n in range(FORMAT_VERSION)}
    assert {path.parent.name for path in MODELS} == {path.parents[1].name for path in CHECKPOINTS} == formats


@each_model
def test_a_stored_model_gives_the_links_and_scores_that_it_gave(path):
    model, text, stem = ibm.load(path), path.with_name("text.tsv"), path.with_suffix("")
    assert model.align(text) == symmetrize.load_links(stem.with_suffix(".links"))
    np.testing.assert_allclose(model.scores(text), np.loadtxt(stem.with_suffix(".scores")), atol=2e-4)


@each_model
def test_training_goes_on_from_a_stored_model(path):
    old, lines = ibm.load(path), path.with_name("text.tsv").read_text("utf-8").splitlines()
    text = [tuple(side.split() for side in line.split("\t")) for line in lines]
    new_pairs = slice(6, None)
    # One model was trained on all these pairs, so a word is added to make them new to it too.
    text[new_pairs] = [([*source, "again"], [*target, "encore"]) for source, target in text[new_pairs]]
    assert ibm.train(text, start=old).scores(text)[new_pairs].mean() > old.scores(text)[new_pairs].mean()


# By checkpoint, the iterations that it holds and the stages of the finished model.
RUNS = {
    "default": (3, "2×joint-M1, 2×joint-HMM"),
    "classic": (7, "5×M1, 5×M2, transfer, 3×M3"),
    "from": (1, "2×joint-M1, 5×joint-HMM"),
    "guided": (2, "2×joint-M1, 2×joint-HMM"),
}


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_a_stored_checkpoint_resumes_even_if_broken_again(path, tmp_path):
    folder, name, events = path.parents[1], path.name.removesuffix(".tar.xz"), []
    with tarfile.open(path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())

    def stop(progress):
        if progress.reports and not progress.restored:
            raise Stopped

    with pytest.raises(Stopped):
        run(folder, name, tmp_path, stop)
    model = run(folder, name, tmp_path, events.append)
    assert (sum(event.restored for event in events) - 1, model.info()["stages"]) == RUNS[name]
    assert model.lookup("house")[0][0] == "maison"


@each_model
def test_a_stored_model_that_is_saved_again_keeps_its_links(path, tmp_path):
    ibm.load(path).save(tmp_path / "again.ibm")
    links = symmetrize.load_links(path.with_suffix("").with_suffix(".links"))
    assert ibm.load(tmp_path / "again.ibm").align(path.with_name("text.tsv")) == links
