"""Read what kind of model an encoder is, and its sizes, from the config.json that transformers writes.

All the supported kinds compute the same function. They differ only in what they call their sizes and weights,
and in the number that their first position has.
"""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from ibm_base.runtime.errors import AlignerError, UsageError

SUPPORTED = "BERT, DistilBERT, RoBERTa, XLM-R or CamemBERT"
_LIKE_ROBERTA = ("roberta", "xlm-roberta", "camembert")
# transformers' names for the activation functions, and CTranslate2's.
_ACTIVATIONS = {
    "gelu": "GELU",
    "gelu_python": "GELU",
    "gelu_fast": "GELUTanh",
    "gelu_new": "GELUTanh",
    "gelu_pytorch_tanh": "GELUTanh",
    "relu": "RELU",
    "silu": "SWISH",
    "swish": "SWISH",
}
# What DistilBERT calls BERT's settings.
_DISTILBERT_SETTINGS = {
    "n_layers": "num_hidden_layers",
    "n_heads": "num_attention_heads",
    "dim": "hidden_size",
    "hidden_dim": "intermediate_size",
    "activation": "hidden_act",
}


class LayerNames(NamedTuple):
    """The names of one layer's parts among the weights. `layer` comes first, with the number in its `{}`."""

    layer: str
    query_key_value: tuple[str, str, str]
    attention_output: str
    attention_norm: str
    feed_forward_input: str
    feed_forward_output: str
    feed_forward_norm: str


_BERT_NAMES = LayerNames(
    "encoder.layer.{}.",
    ("attention.self.query", "attention.self.key", "attention.self.value"),
    "attention.output.dense",
    "attention.output.LayerNorm",
    "intermediate.dense",
    "output.dense",
    "output.LayerNorm",
)
_DISTILBERT_NAMES = LayerNames(
    "transformer.layer.{}.",
    ("attention.q_lin", "attention.k_lin", "attention.v_lin"),
    "attention.out_lin",
    "sa_layer_norm",
    "ffn.lin1",
    "ffn.lin2",
    "output_layer_norm",
)


class Architecture(NamedTuple):
    """The shape of a model that is like BERT."""

    layers: int
    heads: int
    width: int  # The length of a piece's vector.
    feed_forward_width: int
    activation: str  # As CTranslate2 names it.
    norm_epsilon: float
    first_position: int  # The row of the position embeddings that the first piece gets.
    has_token_types: bool
    names: LayerNames


def read_settings(path: Path, name: str) -> dict[str, Any]:
    """Return the object in one of the JSON files of the encoder called `name`."""
    try:
        settings = json.loads(path.read_bytes())
        if not isinstance(settings, dict):
            raise ValueError("it is not an object")
    except (ValueError, RecursionError) as error:
        raise AlignerError(
            f"the encoder {name} has a damaged {path.name} ({error}): save or copy it again"
        ) from error
    return settings


def _check_supported(config: dict[str, Any], name: str) -> None:
    kind = config.get("model_type", "bert")  # BERT's own files are older than this setting.
    if kind not in ("bert", "distilbert", *_LIKE_ROBERTA):
        difference = f"is of the type {kind}"
    elif config.get("is_decoder"):
        difference = "is a decoder"
    elif config.get("position_embedding_type", "absolute") != "absolute":
        difference = f"has {config['position_embedding_type']} positions"
    elif str(config.get("hidden_act", "gelu")) not in _ACTIVATIONS:
        difference = f"has the activation {config['hidden_act']}"
    else:
        return
    raise AlignerError(
        f"the encoder {name} {difference}, which is not supported: give small, large, or a {SUPPORTED} model"
    )


def read_architecture(folder: Path, name: str) -> Architecture:
    """Return the architecture of the encoder in a folder. Messages call the encoder `name`.

    Raises:
        AlignerError: The configuration is damaged, or the model is of another kind.
    """
    config = read_settings(folder / "config.json", name)
    kind = config.get("model_type")
    if kind == "distilbert":
        config = {_DISTILBERT_SETTINGS.get(key, key): value for key, value in config.items()}
    _check_supported(config, name)

    def read_number(key: str, default: float | None = None, least: int = 1) -> Any:
        value = config.get(key, default)
        if type(value) not in (int, type(default)) or value is None or not least <= value < math.inf:
            raise AlignerError(f"the encoder {name} has no valid {key} in config.json: save or copy it again")
        return value

    architecture = Architecture(
        layers=read_number("num_hidden_layers"),
        heads=read_number("num_attention_heads"),
        width=read_number("hidden_size"),
        feed_forward_width=read_number("intermediate_size"),
        activation=_ACTIVATIONS[config.get("hidden_act", "gelu")],
        norm_epsilon=read_number("layer_norm_eps", default=1e-12, least=0),
        first_position=read_number("pad_token_id", default=1, least=0) + 1 if kind in _LIKE_ROBERTA else 0,
        has_token_types=kind != "distilbert",
        names=_DISTILBERT_NAMES if kind == "distilbert" else _BERT_NAMES,
    )
    if architecture.width % architecture.heads:
        raise AlignerError(f"the encoder {name} has heads that do not divide its width: mend its config.json")
    return architecture


def keep_first_layers(architecture: Architecture, layer: int | None, name: str) -> Architecture:
    """Return the architecture without the layers above `layer`, which by default is two thirds of the way up.

    The last layers serve the task that the model was trained on, and align worse.

    Raises:
        UsageError: There is no such layer.
    """
    if layer is not None and layer > architecture.layers:
        raise UsageError(
            f"the encoder {name} has no layer {layer}: choose one from 1 to {architecture.layers}"
        )
    return architecture._replace(layers=layer or max(round(architecture.layers * 2 / 3), 1))
