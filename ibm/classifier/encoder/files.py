"""Find an encoder's files: in a folder, in Hugging Face's cache, or on its hub."""

import os
from collections.abc import Callable
from pathlib import Path

from huggingface_hub import constants

from ibm.classifier.encoder.architecture import read_architecture, read_settings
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


def list_weight_files(folder: Path, name: str) -> list[Path]:
    """Return the safetensors files in the folder of the encoder called `name`.

    Raises:
        AlignerError: The weights are missing in whole or in part, or are in another form.
    """
    whole, index = (folder / file for file in _WEIGHT_FILES)
    if whole.is_file():
        return [whole]
    if not index.is_file():
        raise _missing_weights_error(name)
    files_by_tensor = read_settings(index, name).get("weight_map")
    if not isinstance(files_by_tensor, dict):
        raise AlignerError(f"the encoder {name} has a damaged {index.name}: save or copy it again")
    parts = sorted({*map(str, files_by_tensor.values())})
    for part in parts:
        if not part.endswith(".safetensors"):
            raise _missing_weights_error(name)
        # The index is not trusted, so it may name only files of its own folder.
        if Path(part).name != part or not os.path.isfile(folder / part):
            raise AlignerError(
                f"the encoder {name} lacks the file {part}, which {index.name} lists: save or copy it again"
            )
    return [folder / part for part in parts]


def list_data_files(folder: Path, name: str) -> list[Path]:
    """Return all the files in an encoder's folder that its vectors depend on."""
    small_files = [folder / file for file in _SMALL_FILES if (folder / file).is_file()]
    return small_files + list_weight_files(folder, name)


def _check_folder(folder: Path, name: str) -> Path:
    """Return the folder, if it has a configuration and all its weights are safetensors."""
    if not (folder / "config.json").is_file():
        raise AlignerError(f"the encoder {name} has no config.json: give a folder that save_pretrained wrote")
    list_weight_files(folder, name)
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
