"""Name an encoder, and load it on first use. Until then, nothing heavy is imported or downloaded."""

import functools
import os
import reprlib
import threading
from typing import TYPE_CHECKING, NamedTuple

from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.inputs import PathLike
from ibm_base.runtime.warning_log import Warn, warn

if TYPE_CHECKING:
    from ibm.classifier.encoder.network import EncoderNetwork


class _Preset(NamedTuple):
    name: str  # A model on Hugging Face's hub, or a folder.
    layer: int | None = None
    # The most pieces to read at once. Encoders accept more, but then confuse the sentences of a paragraph.
    window: int = 128
    sentence_layer: int | None = None  # The layer for whole sentences, if another serves them better.


# These layers and windows gave the best links on the dev sets.
PRESETS = {
    "small": _Preset("sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2", 7, 80),
    "base": _Preset("google-bert/bert-base-multilingual-cased", 8),
    "large": _Preset("sentence-transformers/LaBSE", 6, sentence_layer=12),
}
# Stored models were tuned with LaBSE under its full name, which meant this layer, and so it still does.
_LAYER_OF_LABSE_BY_NAME = 8


def shorten_name(name: str) -> str:
    """Return "small", "base" or "large" for those models' full names, and any other name as it is."""
    return next((short for short, preset in PRESETS.items() if preset.name == name), name)


class Encoder:
    """A pretrained multilingual encoder, to give as `encoder=` when aligning or tuning.

    The weights are loaded on first use and then kept, and threads may share them.

    Args:
        name: "small", "base", "large", the name of a model on Hugging Face, or a folder.
        layer: The layer whose vectors are compared, counted from 1. By default it is the best one for
            "small", "base" and "large", and two thirds of the way up for other models.
        device: "cpu", or "cuda" or "cuda:N" for an NVIDIA GPU.

    Raises:
        UsageError: An argument has the wrong type, or the layer is below 1.

    Example:
        >>> Encoder("small")
        Encoder('small', layer=7, device='cpu')
    """

    def __init__(self, name: PathLike, *, layer: int | None = None, device: str = "cpu") -> None:
        if not isinstance(name, str | os.PathLike) or not os.fspath(name):
            raise UsageError(
                f"the encoder must be small, large, a name or a folder, not {reprlib.repr(name)}"
            )
        if layer is not None and (type(layer) is not int or layer < 1):
            raise UsageError(f"the encoder's layer must be a whole number from 1, not {layer!r}")
        if not isinstance(device, str):
            raise UsageError(f"the device must be a name such as 'cpu' or 'cuda:0', not {device!r}")
        self.name, self.layer, self.device = os.fspath(name), layer, device
        if not isinstance(name, str):  # A Path always names a folder, even one called "base".
            self.name = os.path.abspath(name)
        if self.name == PRESETS["large"].name:
            self.layer = layer or _LAYER_OF_LABSE_BY_NAME
        self.name = shorten_name(self.name)
        if self.name in PRESETS:
            self.layer = self.layer or PRESETS[self.name].layer
        self._network: EncoderNetwork | None = None
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"Encoder({self.name!r}, layer={self.layer}, device={self.device!r})"

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Encoder, layer=self.layer, device=self.device), (self.name,)


def load_encoder_network(encoder: Encoder, announce: Warn = warn) -> "EncoderNetwork":
    """Return an encoder's network, loading it if this is its first use.

    Args:
        encoder: The encoder.
        announce: A function that is given a message before a download starts.

    Raises:
        AlignerError: The `encoder` extra is not installed, or the encoder cannot be downloaded or loaded.
    """
    with encoder._lock:
        if encoder._network is None:
            try:
                from ibm.classifier.encoder.files import find_encoder_folder
                from ibm.classifier.encoder.network import EncoderNetwork, find_device
            except ImportError as error:
                raise AlignerError(
                    f"an encoder needs more libraries ({error}): pip install 'ibm-aligner[encoder]'"
                ) from error
            preset, device = PRESETS.get(encoder.name, _Preset(encoder.name)), find_device(encoder.device)
            folder = find_encoder_folder(preset.name, announce)
            encoder._network = EncoderNetwork(folder, preset.name, encoder.layer, preset.window, device)
        return encoder._network


def choose_sentence_layer(encoder: Encoder) -> Encoder:
    """Return the encoder with the layer whose vectors best tell whole sentences apart.

    That is LaBSE's last layer, unless the user chose another. The other encoders keep the one for words.

    >>> choose_sentence_layer(Encoder("large"))
    Encoder('large', layer=12, device='cpu')
    """
    preset = PRESETS.get(encoder.name)
    if preset is None or preset.sentence_layer is None or encoder.layer != preset.layer:
        return encoder
    return _reuse_sentence_encoder(encoder.name, layer=preset.sentence_layer, device=encoder.device)


def identify_encoder(encoder: Encoder) -> tuple[str, int]:
    """Return an encoder's name and layer for a model to record. A folder may move, so its path is cut."""
    is_folder = encoder.name not in PRESETS and os.path.isdir(encoder.name)
    name = os.path.basename(os.path.abspath(encoder.name)) if is_folder else encoder.name
    return name, load_encoder_network(encoder).layer


# These return the same Encoder for the same arguments as last time, so its weights stay loaded.
_reuse_encoder = functools.lru_cache(maxsize=1)(Encoder)
_reuse_sentence_encoder = functools.lru_cache(maxsize=1)(Encoder)


def resolve_encoder(value: Encoder | PathLike | None) -> Encoder | None:
    """Return the `Encoder` for an `encoder=` argument, or None for None.

    The last encoder that was given by name stays loaded between calls. A folder may change, so it is read
    again each time.
    """
    if value is None or isinstance(value, Encoder):
        return value
    if isinstance(value, str) and (value in PRESETS or not os.path.exists(value)):
        return _reuse_encoder(value)
    return Encoder(value)
