"""A fixture that shortens tuning, for the tests that tune many times on an easy gold."""

import pytest

from ibm.classifier.words import fitting
from ibm.training.tuning import cross_validation


@pytest.fixture(scope="module", autouse=True)
def quick_tuning():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            cross_validation, "_RECIPE", cross_validation._RECIPE._replace(steps=20, rows=64, rate=0.02)
        )
        patch.setattr(cross_validation, "_PASSES", 0)
        patch.setattr(fitting, "_MOST_STEPS", 10)
        patch.setattr(fitting, "_LEARNING_RATE", 0.03)
        yield
