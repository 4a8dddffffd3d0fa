"""The decoder's part of the model file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bitext.errors import AlignerError
from ibm.decoders.blend import Blend
from ibm.decoders.decoder import Decoder
from ibm.decoders.features import FEATURES
from ibm.decoders.habits import COLUMNS, COUNT
from ibm.decoders.learnt import Learnt, Tuning
from ibm.decoders.network import Network
from ibm.engine.arrays import Array

_NAMES = [f"decoder.{name}" for name in (*Network._fields, "source_habits", "target_habits")]
_MOST_WEIGHT, _MOST_COUNT = 1e3, 1e15  # Far beyond any real ones, and no sum of them overflows.


def describe_decoder(decoder: Decoder) -> dict[str, Any]:
    tuning = decoder.tuning if isinstance(decoder, Learnt) else None
    return {"name": decoder.name} | ({"tuning": tuning._asdict()} if tuning else {})


def decoder_arrays(decoder: Decoder) -> dict[str, Array]:
    if not isinstance(decoder, Learnt):
        return {}
    return dict(zip(_NAMES, (*decoder.network, *decoder.habits), strict=True))


def _tuning(described: object) -> Tuning | None:
    match described:
        case None:
            return None
        case {"pairs": int(pairs), "aer_before": float(before), "aer_after": float(after)}:
            if 0 <= before <= 1 and 0 <= after <= 1:
                return Tuning(pairs, before, after)
    raise AlignerError("its decoder's tuning is malformed")


def read_decoder(
    description: Mapping[str, Any], arrays: Mapping[str, Array], sizes: list[int], twins: bool
) -> Decoder:
    """A failed check raises AlignerError."""
    if description.get("name") == Blend.name:
        return Blend()
    if description.get("name") != Learnt.name or not twins:
        raise AlignerError("its decoder is unknown")
    if not all(name in arrays and arrays[name].dtype == np.float32 for name in _NAMES):
        raise AlignerError("it lacks a part of its decoder")
    *layers, source, target = (np.require(arrays[name], requirements=("C", "A", "W")) for name in _NAMES)
    if not (Network(*layers).fits(FEATURES) and all((abs(layer) < _MOST_WEIGHT).all() for layer in layers)):
        raise AlignerError("its decoder's network is malformed")
    for habits, size in zip((source, target), sizes, strict=True):
        is_possible = habits.shape == (size + 1, COLUMNS) and habits.min() >= 0 and habits.max() < _MOST_COUNT
        if not (is_possible and habits[:, COUNT].min() >= 1):
            raise AlignerError("its decoder's habits are malformed")
    return Learnt(Network(*layers), (source, target), _tuning(description.get("tuning")))
