"""Models as each format version wrote them, from the first 60 pairs of data/. Never write them again."""

import tarfile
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


class Stopped(Exception):
    pass


@pytest.mark.parametrize(
    ("name", "schedule", "start", "restored", "stages"),
    [
        ("default", None, None, 3, "2×joint-M1, 2×joint-HMM"),
        ("classic", "classic", None, 7, "5×M1, 5×M2, transfer, 3×M3"),
        ("from", None, "default.ibm.xz", 1, "2×joint-M1, 5×joint-HMM"),
    ],
)
def test_a_checkpoint_of_release_1_resumes_even_if_broken_again(
    tmp_path, name, schedule, start, restored, stages
):
    folder = STORED / "format-1"
    with tarfile.open(folder / "checkpoints" / f"{name}.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    options, events = ibm.Options(checkpoint=tmp_path, **({"schedule": schedule} if schedule else {})), []

    def resume(progress):
        return ibm.train(
            folder / "text.tsv", options, start=start and ibm.load(folder / start), progress=progress
        )

    def stop(progress):
        if progress.reports and not progress.restored:
            raise Stopped

    with pytest.raises(Stopped):
        resume(stop)
    assert resume(events.append).info()["stages"] == stages
    assert sum(event.restored for event in events) == restored + 1


@each_model
def test_a_stored_model_that_is_saved_again_keeps_its_links(path, tmp_path):
    ibm.load(path).save(tmp_path / "again.ibm")
    links = symmetrize.load_links(path.with_suffix("").with_suffix(".links"))
    assert ibm.load(tmp_path / "again.ibm").align(path.with_name("text.tsv")) == links
