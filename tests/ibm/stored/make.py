"""Store the models and checkpoints of a new format: `python tests/ibm/stored/make.py format-N`.

Run it with the release that writes the format. It never replaces a file, since later releases must open
these very bytes.
"""

import contextlib
import io
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import ibm

STORED = Path(__file__).parent
DATA = STORED.parents[2] / "data"
# Each model's options, and how many of the sample's pairs it is trained on.
MODELS = {
    "default": ({}, 60),
    "classic": ({"schedule": "classic"}, 60),
    "tuned": ({"tune": DATA / "sample.gold"}, 60),
    # This has leave-one-out counts, and a word network for a gold that never links a few common words.
    "words": ({"tune": STORED / "text.conventions"}, None),
}
# Each run's options, the model that it goes on from, and the iterations that it finishes before it stops.
CHECKPOINTS = {
    "default": ({}, None, 3),
    "classic": ({"schedule": "classic"}, None, 7),
    "from": ({}, "default.ibm.xz", 1),
    "guided": ({name: STORED / f"text.{name}" for name in ("links", "dictionary", "weights")}, None, 2),
}


class Stopped(Exception):
    pass


def run(folder, name, checkpoint, progress):
    """Begin or resume the run of a stored checkpoint."""
    options, start, _ = CHECKPOINTS[name]
    return ibm.train(
        folder / "text.tsv",
        ibm.Options(checkpoint=checkpoint, **options),
        start=start and ibm.load(folder / start),
        progress=progress,
    )


def store_model(folder, name):
    options, lines = MODELS[name]
    sides = ((DATA / f"sample.{side}").read_text("utf-8").splitlines()[:lines] for side in ("en", "fr"))
    pairs = [(source.split(), target.split()) for source, target in zip(*sides, strict=True)]
    model = ibm.train(pairs, ibm.Options(**options))
    model.save(folder / f"{name}.ibm.xz")
    written = (" ".join(f"{i}-{j}" for i, j in links) + "\n" for links in model.align(folder / "text.tsv"))
    (folder / f"{name}.links").write_text("".join(written))
    np.savetxt(folder / f"{name}.scores", model.scores(folder / "text.tsv"), "%.4f", "\t")


def store_checkpoint(folder, name):
    finished = []

    def stop(progress):
        finished.extend(progress.reports[:1])
        if len(finished) == CHECKPOINTS[name][2]:
            raise Stopped

    with tempfile.TemporaryDirectory() as scratch:
        with contextlib.suppress(Stopped):
            run(folder, name, scratch, stop)
        with tarfile.open(folder / "checkpoints" / f"{name}.tar.xz", "x:xz") as archive:
            for path in sorted(Path(scratch).iterdir()):
                member = tarfile.TarInfo(path.name)
                member.size = path.stat().st_size
                archive.addfile(member, io.BytesIO(path.read_bytes()))


def store(folder):
    (folder / "checkpoints").mkdir(parents=True, exist_ok=True)
    if not (folder / "text.tsv").exists():
        (folder / "text.tsv").write_bytes((STORED / "format-1" / "text.tsv").read_bytes())
    for name in MODELS:
        if not (folder / f"{name}.ibm.xz").exists():
            store_model(folder, name)
    for name in CHECKPOINTS:
        if not (folder / "checkpoints" / f"{name}.tar.xz").exists():
            store_checkpoint(folder, name)


if __name__ == "__main__":
    store(STORED / sys.argv[1])
