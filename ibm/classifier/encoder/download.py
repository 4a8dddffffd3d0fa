"""Find an encoder's files: in a folder, in Hugging Face's cache, or on its hub."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from huggingface_hub import errors, snapshot_download
from tqdm import tqdm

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


class TerminalBar(tqdm):
    """A progress bar that shows only on a terminal, and then vanishes. The hub's own would fill a log."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.pop("name", None)
        options.update(disable=None, leave=False)
        super().__init__(*arguments, **options)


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
    """Return a complete cached copy, or None. It is never updated, so a new upload changes nobody's links."""
    try:
        folder = Path(snapshot_download(name, allow_patterns=_DATA_FILES, local_files_only=True))
        _check_folder(folder, name)
    except (errors.LocalEntryNotFoundError, AlignerError):
        return None
    # Another program, or an interrupted download, may have fetched the weights alone.
    has_tokenizer = any(all((folder / file).is_file() for file in files) for files in _TOKENIZER_FILES)
    return folder if has_tokenizer else None


def _download(name: str, announce: Callable[[str], None]) -> Path:
    files = snapshot_download(name, allow_patterns=_DATA_FILES, dry_run=True, tqdm_class=TerminalBar)
    if not any(file.filename in _WEIGHT_FILES for file in files):
        raise _missing_weights_error(name)
    size = sum(file.file_size for file in files if file.will_download)
    announce(f"Downloading the encoder {name} ({size / 1e6:,.0f} MB). Later runs reuse it.")
    return _check_folder(
        Path(snapshot_download(name, allow_patterns=_DATA_FILES, tqdm_class=TerminalBar)), name
    )


def _explain_failure(name: str, error: BaseException) -> str:
    cause = error.__cause__ if isinstance(error, errors.DryRunError) and error.__cause__ else error
    if isinstance(cause, errors.GatedRepoError):
        return f"the encoder {name} is gated: accept its terms on Hugging Face, and run `hf auth login`"
    if isinstance(cause, errors.RepositoryNotFoundError | errors.HFValidationError):
        return (
            f"the encoder {name} is neither a folder nor a public model on Hugging Face: "
            "give small, large, OWNER/MODEL or a folder"
        )
    reason = str(cause).strip().partition("\n")[0] or type(cause).__name__
    return (
        f"cannot download the encoder {name} ({reason}): try again online, or run "
        f"`hf download {name} --local-dir FOLDER` elsewhere, copy the folder here and give it as the encoder"
    )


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
    try:
        return _find_in_cache(name) or _download(name, announce)
    except AlignerError:
        raise
    except Exception as error:  # The hub's client passes on the errors of whichever HTTP library it uses.
        raise AlignerError(_explain_failure(name, error)) from error
