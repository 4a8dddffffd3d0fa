"""Download an encoder's files from Hugging Face's hub into its cache."""

from pathlib import Path
from typing import Any

from huggingface_hub import errors, snapshot_download
from tqdm import tqdm

from ibm_base.runtime.errors import AlignerError


class _TerminalBar(tqdm):
    """A progress bar that shows only on a terminal, and then vanishes. The hub's own would fill a log."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.pop("name", None)
        options.update(disable=None, leave=False)
        super().__init__(*arguments, **options)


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


def _ask_hub(name: str, patterns: list[str], dry_run: bool) -> Any:
    try:
        return snapshot_download(name, allow_patterns=patterns, dry_run=dry_run, tqdm_class=_TerminalBar)
    except Exception as error:  # The hub's client passes on the errors of whichever HTTP library it uses.
        raise AlignerError(_explain_failure(name, error)) from error


def measure_download(name: str, patterns: list[str]) -> dict[str, int]:
    """Return the bytes to download for each of a model's files that match: 0 if it is already cached."""
    files = _ask_hub(name, patterns, dry_run=True)
    return {file.filename: file.file_size if file.will_download else 0 for file in files}


def download_files(name: str, patterns: list[str]) -> Path:
    """Download those of a model's files that match and are not yet cached, and return their folder."""
    return Path(_ask_hub(name, patterns, dry_run=False))
