"""Buffers that one thread reuses from batch to batch, since kernels cannot allocate."""

import numpy as np
from numpy.typing import DTypeLike

from ibm.engine.arrays import Array

_CACHE_LINE = 64


class Workspace:
    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def take(self, name: str, size: int, dtype: DTypeLike = np.float32) -> Array:
        """An array with stale contents, valid until the next call with this name."""
        needed = size * np.dtype(dtype).itemsize
        buffer = self._buffers.get(name)
        if buffer is None or len(buffer) < needed:
            raw = np.empty(needed + needed // 4 + _CACHE_LINE, np.uint8)
            buffer = self._buffers[name] = raw[-raw.ctypes.data % _CACHE_LINE :]
        return buffer[:needed].view(dtype)

    def zeros(self, name: str, size: int, dtype: DTypeLike) -> Array:
        """An array of zeros, which its user must leave so."""
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.zeros(size, dtype)
        return self._buffers[name]
