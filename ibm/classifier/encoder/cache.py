"""Keep converted encoders on disk, so that each is converted once.

An entry is a folder called KIND-VERSION. Its kind stands for where the encoder came from and how it was
converted, and its version for the state of the encoder's files and for the CTranslate2 that wrote it. It is
written under another name and then renamed, so jobs can share a cold cache, and an interrupted conversion
leaves no entry.
"""

import contextlib
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import platformdirs
from huggingface_hub import constants

from ibm_base.runtime.errors import AlignerError

_FORMAT = 3  # Raise this whenever the conversion changes what it writes.
_HASHED_BYTES = 1 << 20
_SECONDS_IN_USE = 3600  # Another job may still be writing or loading a folder that was touched so lately.


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def name_entry(kind: object, library_version: str, files: Iterable[Path]) -> str:
    """Return the name of the entry for a kind of conversion of these files.

    Reading all the weights would take longer than a small job does. So a file is recognized by its size, its
    first bytes, and its time in whole seconds, which is all that a container's image keeps.
    """
    states = []
    for path in files:
        with path.open("rb") as file:
            status, start = os.fstat(file.fileno()), hashlib.sha256(file.read(_HASHED_BYTES))
        states.append((path.name, status.st_size, int(status.st_mtime), start.hexdigest()))
    return f"{_hash(kind)}-{_hash((_FORMAT, library_version, states))}"


def _list_caches() -> list[Path]:
    """Return the folders that may keep entries, best first. The second serves where HF_HOME is read-only."""
    caches = [Path(constants.HF_ASSETS_CACHE)]
    with contextlib.suppress(OSError, RuntimeError):  # The user may have no home.
        caches.append(Path(os.environ.get("XDG_CACHE_HOME") or platformdirs.user_cache_dir()))
    return [cache / "ibm-aligner" / "encoders" for cache in caches]


def _remove_outdated(entry: Path) -> None:
    """Remove the other versions of an entry, and what killed jobs left of it."""
    kind = entry.name.partition("-")[0]
    for other in entry.parent.glob(f"{kind}-*"):
        with contextlib.suppress(OSError):
            if other != entry and other.stat().st_mtime < time.time() - _SECONDS_IN_USE:
                shutil.rmtree(other)


def _write_entry(entry: Path, write: Callable[[Path], None]) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    _remove_outdated(entry)
    with tempfile.TemporaryDirectory(prefix=f"{entry.name}.", dir=entry.parent) as private:
        unfinished = Path(private, "entry")  # Unlike its parent, it has the usual permissions.
        unfinished.mkdir()
        write(unfinished)
        for path in unfinished.iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        try:
            unfinished.rename(entry)
        except OSError:
            if not entry.is_dir():  # Otherwise another job was quicker.
                raise


def _list_sizes(entry: Path) -> str:
    paths = sorted(path for path in entry.iterdir() if path.name != "sizes.txt")
    return "".join(f"{path.stat().st_size} {path.name}\n" for path in paths if not path.name.startswith("."))


def _is_whole(entry: Path) -> bool:
    """Say whether an entry exists and still has all its bytes, which a cleaner or a copy may have lost."""
    try:
        return (entry / "sizes.txt").read_bytes() == _list_sizes(entry).encode()
    except OSError:
        return False


def find_or_write_entry(name: str, write: Callable[[Path], None]) -> Path:
    """Return the folder of an entry. If there is none, `write` is first called to fill an empty folder.

    Raises:
        AlignerError: No cache can be written.
    """
    entries = [cache / name for cache in _list_caches()]
    for entry in entries:
        with contextlib.suppress(OSError):  # This keeps a job with another version from removing it.
            os.utime(entry)
        if _is_whole(entry):
            return entry

    def write_with_sizes(folder: Path) -> None:
        write(folder)
        (folder / "sizes.txt").write_bytes(_list_sizes(folder).encode())

    failures = []
    for entry in entries:
        try:
            if os.path.exists(entry) and not _is_whole(entry):
                shutil.rmtree(entry)
            _write_entry(entry, write_with_sizes)
            return entry
        except OSError as error:
            failures.append(f"{entry.parent} ({error.strerror})")
    raise AlignerError(
        f"cannot save the converted encoder in {' or '.join(failures)}: set HF_ASSETS_CACHE to a folder "
        "that can be written and has room"
    )
