"""Read an encoder's weights from its safetensors files, a few rows at a time.

The files are read and not mapped, so a table of embeddings with a gigabyte of floats never counts as memory.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ibm_base.runtime.arrays import Floats
from ibm_base.runtime.errors import AlignerError

WORD_EMBEDDINGS = "embeddings.word_embeddings.weight"
_LENGTH_BYTES = 8  # A file starts with the length of its JSON header.
_STORED_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}  # NumPy has no bfloat16.
_VALUES_AT_ONCE = 1 << 19


class _Tensor(NamedTuple):
    path: Path
    offset: int
    size: int  # In bytes.
    stored_type: str
    shape: tuple[int, ...]


def _list_tensors(path: Path) -> Iterator[tuple[str, _Tensor]]:
    """Yield the name and the place of each tensor in a file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        data_start = _LENGTH_BYTES + int.from_bytes(file.read(_LENGTH_BYTES), "little")
        if data_start > size:
            raise ValueError("it is cut short, or is only a pointer of Git LFS")
        header = json.loads(file.read(data_start - _LENGTH_BYTES))
    header.pop("__metadata__", None)
    for key, entry in header.items():
        start, end = entry["data_offsets"]
        if start < 0:
            raise ValueError("a tensor begins in its header")
        if data_start + end > size:
            raise ValueError("it is cut short")
        # The first BERTs called a layer norm's weight gamma, and its bias beta.
        key = key.replace("LayerNorm.gamma", "LayerNorm.weight").replace("LayerNorm.beta", "LayerNorm.bias")
        yield key, _Tensor(path, data_start + start, end - start, entry["dtype"], tuple(entry["shape"]))


class Weights:
    """The tensors of an encoder, by the names that they have in a model without a task's head.

    Args:
        paths: The safetensors files.
        name: What error messages call the encoder.

    Raises:
        AlignerError: A file is damaged. The methods raise it if a tensor is missing, or is not as expected.
    """

    def __init__(self, paths: Sequence[Path], name: str) -> None:
        self._name = name
        self._tensors: dict[str, _Tensor] = {}
        for path in paths:
            try:
                self._tensors.update(_list_tensors(path))
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise self._make_error(f"has a damaged {path.name} ({error})") from error
        # A model with a head puts a prefix such as "bert." before every name.
        embeddings = min((key for key in self._tensors if key.endswith(WORD_EMBEDDINGS)), key=len, default="")
        self._prefix = embeddings.removesuffix(WORD_EMBEDDINGS)

    def count_rows(self, key: str) -> int:
        """Return the length of a tensor's first dimension."""
        return math.prod(self._find(key).shape[:1])

    def read(self, key: str, *shape: int) -> Floats:
        """Return a whole tensor, which must have this shape."""
        return np.concatenate(list(self.read_rows(key, *shape)))

    def read_rows(self, key: str, *shape: int) -> Iterator[Floats]:
        """Yield a tensor, which must have this shape, in runs of rows."""
        tensor = self._find(key)
        if tensor.shape != shape or 0 in shape:
            raise self._make_error(
                f"has {key} of the shape {tensor.shape}, but its config.json implies {shape}"
            )
        if tensor.stored_type not in _STORED_TYPES:
            raise AlignerError(
                f"the encoder {self._name} is quantized ({key} is {tensor.stored_type}): "
                "give the original model"
            )
        if tensor.size != math.prod(shape) * np.dtype(_STORED_TYPES[tensor.stored_type]).itemsize:
            raise self._make_error(f"has too few or too many bytes for {key}")
        row_size = math.prod(shape[1:])
        step = max(_VALUES_AT_ONCE // row_size, 1)
        with tensor.path.open("rb") as file:
            file.seek(tensor.offset)
            for first in range(0, shape[0], step):
                count = min(step, shape[0] - first) * row_size
                values = np.fromfile(file, _STORED_TYPES[tensor.stored_type], count)
                if tensor.stored_type == "BF16":  # It is the upper half of a float32.
                    values = (values.astype(np.uint32) << 16).view(np.float32)
                if len(values) < count or not np.isfinite(values).all():
                    raise self._make_error(f"has damaged values in {key}")
                yield values.astype(np.float32, copy=False).reshape(-1, *shape[1:])

    def _find(self, key: str) -> _Tensor:
        if self._prefix + key not in self._tensors:
            raise self._make_error(f"lacks weights, such as {key}")
        return self._tensors[self._prefix + key]

    def _make_error(self, fault: str) -> AlignerError:
        return AlignerError(f"the encoder {self._name} {fault}: save or copy it again")
