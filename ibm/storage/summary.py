"""Summarize a model as plain data, for `Model.info` and `ibm-model info`."""

from dataclasses import asdict
from typing import Any

from ibm.options import parse_direction
from ibm.storage.parameters import Parameters
from ibm.storage.schedule import format_schedule
from ibm.storage.stored_classifier import describe_classifier
from ibm.tables.lattice import DIRECTIONS


def summarize_model(parameters: Parameters) -> dict[str, Any]:
    """Return a model's stages, directions, sizes, settings and history, in types that JSON can hold."""
    directions = parse_direction(parameters.settings.direction)
    # Joint stages train both directions, even for a model that keeps one.
    history = [record for record in parameters.history if DIRECTIONS.index(record.direction) in directions]
    imported = f"imported {history[0].stage}" if parameters.began_as_import else ""
    history = [record for record in history if record.iteration]
    sides = {
        side: {"words": len(vocabulary), "tokens": int(vocabulary.counts.sum())}
        for side, vocabulary in zip(("source", "target"), parameters.vocabularies, strict=True)
    }
    # The settings have only the last run's schedule, whereas the history covers every run that led here.
    stages = [record.stage for record in history if record.direction == DIRECTIONS[directions[0]]]
    return {
        "stages": ", ".join(filter(None, [imported, format_schedule(stages)])),
        "directions": [DIRECTIONS[direction] for direction in directions],
        **sides,
        "word_pairs": parameters.lexicon.translation.pairs.size,
        "tables": ["translation", *sorted(parameters.tables[directions[0]])],
        "decoder": describe_classifier(parameters.classifier),
        "settings": asdict(parameters.settings),
        "history": [record._asdict() for record in history],
    }
