"""A stored model's network counts as untuned although another one is shipped today."""

from pathlib import Path

import pytest

import ibm
from ibm.model import get_aligner
from ibm.storage.migrations.unrecorded_gold import has_shipped_weights

STORED = Path(__file__).parents[1] / "stored" / "format-2"


@pytest.mark.parametrize(("name", "is_untuned"), [("default", True), ("tuned", False)])
def test_the_weights_of_an_earlier_release_are_recognized(name, is_untuned):
    network = get_aligner(ibm.load(STORED / f"{name}.ibm.xz")).parameters.classifier.network
    assert has_shipped_weights(network) == is_untuned
