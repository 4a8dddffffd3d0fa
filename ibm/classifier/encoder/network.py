"""Run the first layers of an encoder with CTranslate2.

On the CPU, matrices are multiplied in 8-bit integers. Each row of the input has a scale of its own, and
integer sums are exact, so a window's vectors do not depend on the rest of its batch. Each batch runs on one
thread, so they do not depend on the number of threads either.
"""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ctranslate2
import numpy as np

from ibm.classifier.encoder.architecture import Architecture, keep_first_layers, read_architecture
from ibm.classifier.encoder.cache import find_or_write_entry, name_entry
from ibm.classifier.encoder.files import list_data_files
from ibm.classifier.encoder.tokenizer import load_tokenizer
from ibm.classifier.encoder.tokenizer_files import SpecialPieces
from ibm_base.runtime.arrays import Floats, Longs
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.machine import cpu_count, release_free_memory


class Device(NamedTuple):
    """Where an encoder runs, and how it is best fed there."""

    kind: str  # "cpu" or "cuda".
    number: int
    precision: str
    batch_pieces: int  # About how many pieces to read at once.
    pieces_in_memory: int  # How many pieces' vectors to hold at once. With more, the batches are fuller.


# So many pieces keep the matrix products efficient, and their results still fit in the processor's cache.
_CPU = Device("cpu", 0, "int8", batch_pieces=1 << 9, pieces_in_memory=1 << 13)
_GPU = Device("cuda", 0, "float16", batch_pieces=1 << 14, pieces_in_memory=1 << 17)


def find_device(name: str) -> Device:
    """Return the device called "cpu", "cuda" or "cuda:N".

    Raises:
        UsageError: This machine has no such device.
    """
    if name.lower() == "cpu":
        return _CPU
    if not (match := re.fullmatch(r"cuda(?::([0-9]{1,9}))?", name.lower())):
        raise UsageError(f"an encoder cannot use the device {name!r}: give cpu, cuda or cuda:N")
    number, count = int(match[1] or 0), ctranslate2.get_cuda_device_count()
    if number >= count:
        found = f"the last GPU is cuda:{count - 1}" if count else "no NVIDIA GPU with a driver was found"
        raise UsageError(f"an encoder cannot use the device {name!r}, since {found}: give cpu")
    return _GPU._replace(number=number)


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _convert_once(folder: Path, name: str, architecture: Architecture, precision: str) -> Path:
    """Return the folder of the converted encoder."""

    def convert(output: Path) -> None:
        from ibm.classifier.encoder.conversion import convert_encoder  # It imports PyTorch, if that is there.

        convert_encoder(folder, name, architecture, precision, output)

    kind, files = (str(folder.resolve()), architecture.layers, precision), list_data_files(folder, name)
    return find_or_write_entry(name_entry(kind, ctranslate2.__version__, files), convert)


def _load_model(converted: Path, device: Device) -> Any:
    is_supported = device.precision in ctranslate2.get_supported_compute_types(device.kind, device.number)
    return ctranslate2.Encoder(
        str(converted),
        device.kind,
        device_index=device.number,
        compute_type=device.precision if is_supported else "float32",
        # The workers share the weights, and each waits until one of our threads brings it a batch.
        inter_threads=cpu_count() if device.kind == "cpu" else 1,
        intra_threads=1,
    )


class EncoderNetwork:
    """A loaded encoder: its tokenizer and its first layers. Threads may share one.

    Args:
        folder: Where its files are.
        name: What error messages call it.
        layer: The last layer to run, or None for the one two thirds of the way up.
        window: The most pieces to read at once, with the special ones.
        device: Where to run it.

    Attributes:
        layer: The last layer that is run, counted from 1.
        width: The length of a piece's vector.
        unknown_piece: The id that stands for text outside the encoder's vocabulary, if it has one.
        window: The most pieces of text that `vectors` takes in a row.
        batch_pieces: About how many pieces to give `vectors` at once.
        pieces_in_memory: About how many pieces' vectors to gather before using them.

    Raises:
        AlignerError: The files are damaged or incomplete, or the model is not like BERT.
        UsageError: The layer does not exist.
    """

    def __init__(self, folder: Path, name: str, layer: int | None, window: int, device: Device) -> None:
        self._name, self._device = name, device
        try:
            architecture = keep_first_layers(read_architecture(folder, name), layer, name)
            self._converted = _convert_once(folder, name, architecture, device.precision)
            release_free_memory()
            self._split = load_tokenizer(self._converted)
            inputs = json.loads((self._converted / "inputs.json").read_bytes())
        except (AlignerError, MemoryError):
            raise
        except Exception as error:  # The tokenizer may be damaged anywhere, and its library raises Exception.
            raise AlignerError(
                f"cannot load the encoder {name} ({_first_line(error)}): save or copy it again"
            ) from error
        self._opening, self._closing, self.unknown_piece = SpecialPieces(**inputs["special"])
        self.layer, self.width = architecture.layers, architecture.width
        self.window: int = min(inputs["positions"], window) - len(self._opening) - len(self._closing)
        self.batch_pieces, self.pieces_in_memory = device.batch_pieces, device.pieces_in_memory
        self._model_by_process: dict[int, Any] = {}
        self.vectors(np.zeros((1, 1), np.int64))  # A GPU's missing libraries show only on first use.

    def split(self, texts: Sequence[str]) -> list[list[int]]:
        """Return the ids of the pieces of each word or sentence, as they would be after a space."""
        return self._split([f" {text}" if text.strip() else "" for text in texts])

    def vectors(self, batch: Longs) -> Floats:
        """Run the encoder on equally long windows. The result is indexed [window, piece, dimension]."""
        rows = [[*self._opening, *pieces, *self._closing] for pieces in batch.tolist()]
        try:
            states = self._get_model().forward_batch(rows).last_hidden_state
            if states.device != "cpu":
                states = states.to_device(ctranslate2.Device.cpu)
        except (RuntimeError, ValueError) as error:
            way_out = "use the CPU, or install CUDA 12's cuBLAS and free the GPU's memory"
            if self._device.kind == "cpu":
                way_out = f"delete {self._converted} to have it converted again"
            raise AlignerError(
                f"the encoder {self._name} failed ({_first_line(error)}): {way_out}"
            ) from error
        return np.asarray(states)[:, len(self._opening) :][:, : batch.shape[1]].astype(np.float32)

    def _get_model(self) -> Any:
        """Return this process's model. A forked process loads its own, since no thread survives a fork."""
        if (process := os.getpid()) not in self._model_by_process:
            self._model_by_process.setdefault(process, _load_model(self._converted, self._device))
        return self._model_by_process[process]
