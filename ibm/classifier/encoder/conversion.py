"""Convert an encoder from the files of transformers to a model of CTranslate2, which then runs it.

CTranslate2's own converter needs PyTorch and several times the model's size in memory. This one fills in
the same specification, and rounds each matrix as it reads it. It writes a folder with:

    model.bin, config.json, vocabulary.json    CTranslate2's model
    tokenizer.json, pieces.json, scores.npy    the tokenizer, as `save_tokenizer` writes it
    inputs.json                                the number of positions, and the special pieces
"""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ctranslate2 import specs
from tqdm import tqdm

from ibm.classifier.encoder.architecture import Architecture
from ibm.classifier.encoder.files import list_weight_files
from ibm.classifier.encoder.tokenizer_files import convert_tokenizer
from ibm.classifier.encoder.weights import WORD_EMBEDDINGS, Weights
from ibm_base.runtime.arrays import Array, Floats
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.machine import release_free_memory

_POSITION_EMBEDDINGS = "embeddings.position_embeddings.weight"
_TYPE_EMBEDDINGS = "embeddings.token_type_embeddings.weight"
_LARGEST_EMBEDDING = 127
# Without VNNI, an x86 processor adds two products of a weight and an input of up to 255 in 16 bits. Larger
# weights could overflow that sum.
_LARGEST_WEIGHT = 63


class _ModelSpec(specs.TransformerEncoderModelSpec):
    """A model that is given ids, never text. The names of 500,000 pieces would only slow its loading."""

    def get_vocabulary_size(self) -> int:
        return 1


def quantize_rows(rows: Floats, largest: int) -> tuple[Array, Floats]:
    """Scale each row so that its largest magnitude is `largest`, and return it in 8 bits, with the scales."""
    scales = np.float32(largest) / np.maximum(np.abs(rows).max(axis=1), np.float32(1e-20))
    return np.rint(rows * scales[:, None]).astype(np.int8), scales


class _SpecFiller:
    """Copies weights into the parts of CTranslate2's specification."""

    def __init__(
        self, weights: Weights, architecture: Architecture, precision: str, advance: Callable[[int], object]
    ) -> None:
        self._weights, self._architecture = weights, architecture
        self._precision, self._advance = precision, advance

    def fill_embeddings(self, encoder: Any) -> None:
        weights, width = self._weights, self._architecture.width
        shape = weights.count_rows(WORD_EMBEDDINGS), width
        rows = weights.read_rows(WORD_EMBEDDINGS, *shape)
        self._fill_matrix(encoder.embeddings[0], rows, shape, _LARGEST_EMBEDDING)
        encoder.scale_embeddings = False
        positions = weights.read(_POSITION_EMBEDDINGS, weights.count_rows(_POSITION_EMBEDDINGS), width)
        if self._architecture.has_token_types:  # Every piece has the first type, so the positions can add it.
            positions += weights.read(_TYPE_EMBEDDINGS, weights.count_rows(_TYPE_EMBEDDINGS), width)[0]
        encoder.position_encodings.encodings = positions[self._architecture.first_position :]
        self._fill_norm(encoder.layernorm_embedding, "embeddings.LayerNorm")

    def fill_layer(self, layer: Any, number: int) -> None:
        names, width = self._architecture.names, self._architecture.width
        inner_width, prefix = self._architecture.feed_forward_width, names.layer.format(number)
        attention, feed_forward = layer.self_attention, layer.ffn
        self._fill_linear(
            attention.linear[0], [prefix + name for name in names.query_key_value], width, width
        )
        self._fill_linear(attention.linear[1], [prefix + names.attention_output], width, width)
        self._fill_norm(attention.layer_norm, prefix + names.attention_norm)
        self._fill_linear(feed_forward.linear_0, [prefix + names.feed_forward_input], inner_width, width)
        self._fill_linear(feed_forward.linear_1, [prefix + names.feed_forward_output], width, inner_width)
        self._fill_norm(feed_forward.layer_norm, prefix + names.feed_forward_norm)

    def _fill_norm(self, norm: Any, name: str) -> None:
        norm.gamma = self._weights.read(f"{name}.weight", self._architecture.width)
        norm.beta = self._weights.read(f"{name}.bias", self._architecture.width)

    def _fill_linear(self, linear: Any, names: Sequence[str], outputs: int, inputs: int) -> None:
        """Fill a linear layer that computes the named ones side by side."""
        linear.bias = np.concatenate([self._weights.read(f"{name}.bias", outputs) for name in names])
        rows = (run for name in names for run in self._weights.read_rows(f"{name}.weight", outputs, inputs))
        self._fill_matrix(linear, rows, (len(names) * outputs, inputs), _LARGEST_WEIGHT)

    def _fill_matrix(self, part: Any, runs: Iterable[Floats], shape: tuple[int, int], largest: int) -> None:
        part.weight = np.empty(shape, self._precision)
        if self._precision == "int8":
            part.weight_scale = np.empty(shape[0], np.float32)
        done = 0
        for rows in runs:
            place = slice(done, done + len(rows))
            if self._precision == "int8":
                part.weight[place], part.weight_scale[place] = quantize_rows(rows, largest)
            else:
                part.weight[place] = rows
            done += len(rows)
            self._advance(rows.size)


def _convert_network(weights: Weights, architecture: Architecture, precision: str, output: Path) -> None:
    encoder = specs.TransformerEncoderSpec(
        architecture.layers,
        architecture.heads,
        pre_norm=False,
        activation=specs.Activation[architecture.activation],
        layernorm_embedding=True,
    )
    rows_in_layer = 4 * architecture.width + 2 * architecture.feed_forward_width
    total = architecture.width * (weights.count_rows(WORD_EMBEDDINGS) + architecture.layers * rows_in_layer)
    # The bar shows only on a terminal, and then vanishes.
    with tqdm(
        desc="Converting the encoder", total=total, unit="", unit_scale=True, disable=None, leave=False
    ) as bar:
        filler = _SpecFiller(weights, architecture, precision, bar.update)
        filler.fill_embeddings(encoder)
        for number, layer in enumerate(encoder.layer):
            filler.fill_layer(layer, number)
        model = _ModelSpec(encoder)
        model.config.layer_norm_epsilon = architecture.norm_epsilon
        model.register_vocabulary([model.config.unk_token])
        model.validate()
        model.save(str(output))


def convert_encoder(
    folder: Path, name: str, architecture: Architecture, precision: str, output: Path
) -> None:
    """Convert an encoder's first layers and its tokenizer.

    Args:
        folder: Where the encoder's files are.
        name: What error messages call it.
        architecture: Its shape, with the number of layers to keep.
        precision: "int8" or "float16", for its matrices.
        output: An empty folder.

    Raises:
        AlignerError: The files are damaged or incomplete.
    """
    weights, names = Weights(list_weight_files(folder, name), name), architecture.names
    # A missing layer is found now, before the specification takes memory for all that config.json claims.
    weights.count_rows(f"{names.layer.format(architecture.layers - 1)}{names.feed_forward_output}.weight")
    special = convert_tokenizer(folder, name, weights.count_rows(WORD_EMBEDDINGS), output)
    positions = weights.count_rows(_POSITION_EMBEDDINGS) - architecture.first_position
    if positions <= len(special.opening) + len(special.closing):
        raise AlignerError(f"the encoder {name} has no positions for text: save or copy it again")
    (output / "inputs.json").write_text(json.dumps({"positions": positions, "special": special._asdict()}))
    release_free_memory()
    _convert_network(weights, architecture, precision, output)
