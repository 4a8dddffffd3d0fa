"""Find an encoder's files: in a folder, in Hugging Face's cache, or on its hub."""

import json
import os
from collections.abc import Callable
from pathlib import Path

from huggingface_hub import constants

from ibm.classifier.encoder.architecture import read_architecture
from ibm_base.runtime.errors import AlignerError

_WEIGHT_FILES = ("model.safetensors", "model.safetensors.index.json")
_SMALL_FILES = (
    "config.json",
    "tokenizer.json",
    "tokenizer_config.json",
    "vocab.txt",
    "vocab.json",
    "merges.txt",
)
# Each of these sets of files makes a whole tokenizer.
_TOKENIZER_FILES = (("tokenizer.json",), ("vocab.txt", "tokenizer_config.json"), ("vocab.json", "merges.txt"))
# Only data files are fetched. Pickled weights and Python files would run the author's code.
_DATA_FILES = [*_WEIGHT_FILES, "model-*-of-*.safetensors", *_SMALL_FILES]


def _missing_weights_error(name: str) -> AlignerError:
    return AlignerError(
        f"the encoder {name} has no model.safetensors, and weights in other forms can run code: "
        "if you trust it, load it with transformers, call save_pretrained, and give that folder"
    )


def list_weight_files(folder: Path) -> list[str]:
    """Name the files that should hold the weights of the encoder in a folder."""
    whole, index = _WEIGHT_FILES
    if (folder / whole).is_file():
        return [whole]
    try:
        return sorted({*map(str, json.loads((folder / index).read_bytes())["weight_map"].values())})
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return [whole]


def list_data_files(folder: Path) -> list[Path]:
    """Return all the files in an encoder's folder that its vectors depend on."""
    paths = (folder / name for name in (*_SMALL_FILES, *list_weight_files(folder)))
    return [path for path in paths if path.is_file()]


def _check_folder(folder: Path, name: str) -> Path:
    """Return the folder, if it has a configuration and all its weights are safetensors."""
    if not (folder / "config.json").is_file():
        raise AlignerError(f"the encoder {name} has no config.json: give a folder that save_pretrained wrote")
    if not all(
        part.endswith(".safetensors") and (folder / part).is_file() for part in list_weight_files(folder)
    ):
        raise _missing_weights_error(name)
    return folder


def _find_in_cache(name: str) -> Path | None:
    """Return a complete cached copy, or None. It is never updated, so a new upload changes nobody's links.

    This follows the cache's documented layout, since importing the hub's client takes a third of a second.
    """
    repository = Path(constants.HF_HUB_CACHE, f"models--{name.replace('/', '--')}")
    try:
        commit = (repository / "refs" / "main").read_text("ascii").strip()
        folder = _check_folder(repository / "snapshots" / commit, name)
    except (OSError, ValueError, AlignerError):
        return None
    # Another program, or an interrupted download, may have fetched the weights alone.
    has_tokenizer = any(all((folder / file).is_file() for file in files) for files in _TOKENIZER_FILES)
    return folder if has_tokenizer else None


def find_encoder_folder(name: str, announce: Callable[[str], None]) -> Path:
    """Return the folder that holds an encoder's files, after downloading them if need be.

    Args:
        name: A folder, or the name of a model on Hugging Face.
        announce: A function that is given a message before a download starts.

    Raises:
        AlignerError: The encoder cannot be found or downloaded, or its weights are not safetensors.
    """
    if os.path.isdir(name):
        return _check_folder(Path(name), name)
    if os.path.exists(name):
        raise AlignerError(f"the encoder {name} is a file: give the folder that holds config.json")
    if cached := _find_in_cache(name):
        return cached
    from ibm.classifier.encoder.download import download_files, measure_download

    sizes = measure_download(name, _DATA_FILES)
    if not any(file in sizes for file in _WEIGHT_FILES):
        raise _missing_weights_error(name)
    if "config.json" in sizes:  # An unsupported model is refused before its weights are fetched.
        read_architecture(download_files(name, ["config.json"]), name)
    if size := sum(sizes.values()):
        announce(f"Downloading the encoder {name} ({size / 1e6:,.0f} MB). Later runs reuse it.")
    return _check_folder(download_files(name, _DATA_FILES), name)
