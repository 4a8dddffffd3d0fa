"""Measure what each part of the default is worth on the dev sets: `python -m benchmarks.ablation CORPORA`."""

import argparse
import contextlib
import tempfile
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import ibm
import symmetrize
from ibm.models import joint
from ibm.models.joint import JointHmm
from ibm.models.stages import STAGES
from ibm.options import PRESETS
from ibm.tables import backoff, jump, leave_one_out, trigrams
from ibm_base.text.reading import read_pairs

from .corpora import Corpus, count_lines, unpack
from .report import print_header, print_row

SETS = ("hansards-10k", "kftt", "czenali", "xlwa-es", "xlwa-et", "xlwa-ru")


class Variant(NamedTuple):
    """The default with one change. Most parts have no flags, so `change` replaces their constants."""

    change: Any = contextlib.nullcontext()
    schedule: str = "default"
    method: str = "posterior"


def _with_affixes(*affixes: int) -> Variant:
    strengths = backoff.STRENGTHS[: len(affixes) + 1]
    predicted = backoff.TRIGRAM_AFFIX if backoff.TRIGRAM_AFFIX in affixes else affixes[-1]
    return Variant(patch.multiple(backoff, AFFIXES=affixes, STRENGTHS=strengths, TRIGRAM_AFFIX=predicted))


VARIANTS = {
    "the default": Variant(),
    "no agreement, and so no back-off": Variant(schedule="5xM1, 5xHMM"),
    "no prefixes": _with_affixes(*(affix for affix in backoff.AFFIXES if affix < 0)),
    "no suffix": _with_affixes(*(affix for affix in backoff.AFFIXES if affix > 0)),
    "no trigrams": Variant(patch.object(trigrams, "WEIGHT", 0.0)),
    "no leave-one-out": Variant(patch.object(leave_one_out, "DISCOUNT", 0.0)),
    "no spelling": Variant(patch.object(backoff, "SPELLING_COUNT", 0.0)),
    "no jumps by word": Variant(patch.dict(STAGES, {"joint-HMM": JointHmm(words=0)})),
    "no preference for the next word at first": Variant(patch.object(jump, "TRUSTED_PAIRS", 1e12)),
    "no counts for compounds": Variant(patch.object(joint, "_add_parts", lambda *_: None)),
    "the posterior average, not the link classifier": Variant(
        patch.object(JointHmm, "has_link_classifier", False)
    ),
    "the plain mean of the posteriors": Variant(method="mean"),
    "grow-diag-final-and": Variant(method="grow-diag-final-and"),
    "the default, then two iterations of Model 4": Variant(schedule=f"{PRESETS['default']}, 2xM4"),
}


def _measure_dev_aer(corpus: Corpus, gold: Path, variant: Variant) -> float:
    paths = corpus.source, corpus.target
    with variant.change:
        model = ibm.train(ibm.Files(*paths), ibm.Options(schedule=variant.schedule))
    pairs = [pair for block in read_pairs(paths) for pair in block.tokens()][-count_lines(gold) :]
    if variant.method != "mean":
        return 100 * symmetrize.aer(model.align(pairs, symmetrize=variant.method), gold).aer
    sides = [model.posteriors(pairs, direction=direction) for direction in ("forward", "reverse")]
    links = [np.argwhere(forward + reverse >= 1).tolist() for forward, reverse in zip(*sides, strict=True)]
    return 100 * symmetrize.aer(links, gold).aer


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--sets", nargs="+", default=SETS)
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:
        corpora = {
            name: unpack(arguments.corpora / name, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            for name in arguments.sets
        }
        print_header("dev AER", *corpora, "mean")
        for label, variant in VARIANTS.items():
            scores = [
                _measure_dev_aer(corpus, arguments.corpora / name / "dev.gold", variant)
                for name, corpus in corpora.items()
            ]
            print_row(label, *(f"{score:.1f}" for score in (*scores, mean(scores))))


if __name__ == "__main__":
    main()
