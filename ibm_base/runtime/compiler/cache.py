"""Keep compiled kernels in files. Whatever goes wrong with those, the cost is only a compilation.

numba's own cache keeps an index beside numbered data files, which two processes can leave inconsistent, and
it trusts what it reads. Here each variant of a kernel has one file, which is replaced atomically. The file
is a SHA-256 checksum and then numba's serialized code.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ibm_base.runtime import system
from ibm_base.runtime.errors import AlignerError
from ibm_base.runtime.outputs import open_output

_FOLDER_NAME = "ibm-aligner"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _find_folders(module: Path) -> Iterator[Path]:
    """Yield the folders that may keep a module's kernels, best first, as in docs/how-to/install.md."""
    # In a folder that several installations share, each source folder has a subfolder of its own.
    subfolder = hashlib.sha256(os.fsencode(module.parent)).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, subfolder)
    else:
        yield module.parent / "__pycache__"
        if os.path.isabs(user_cache := _find_user_cache()):
            yield Path(user_cache, _FOLDER_NAME, subfolder)
    with contextlib.suppress(OSError):
        # Cached code is run, so a folder where anyone could have put it must be ours alone.
        yield system.make_private_temporary_folder(_FOLDER_NAME) / subfolder


def _find_user_cache() -> str:
    """Return the user's folder for caches. It is empty or relative for a user who has no home."""
    import platformdirs  # Most runs find their kernels before they come here.

    try:
        return os.environ.get("XDG_CACHE_HOME") or platformdirs.user_cache_dir()
    except (OSError, RuntimeError):
        return ""


class KernelFile:
    """The file for one variant of a kernel.

    Args:
        function: The kernel's Python function.
        variant: Whatever gives the function other code that is worth keeping too, such as the arguments'
            types and the CPU model. It goes into the file's name.
        fingerprint: The digest of the kernel's dependencies. It goes into the checksum, so a stale file is
            rejected and replaced just as a damaged one is.
    """

    def __init__(self, function: Callable[..., Any], variant: str, fingerprint: bytes) -> None:
        self._module = Path(function.__code__.co_filename).absolute()
        identity = f"{function.__module__} {function.__qualname__} {variant}"
        digest = hashlib.sha256(identity.encode()).hexdigest()[:24]
        self._name = f"{self._module.stem}.{function.__name__.strip('<>')}.{digest}.kernel"
        self._fingerprint = fingerprint

    def read(self) -> bytes | None:
        """Return the code from the first folder that has a sound and current copy, or None."""
        for folder in _find_folders(self._module):
            with contextlib.suppress(OSError):
                data = (folder / self._name).read_bytes()
                checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if checksum == self._compute_checksum(code):
                    return code
        return None

    def write(self, code: bytes) -> None:
        """Save the code in the first folder that can be written, if there is one."""
        for folder in _find_folders(self._module):
            with contextlib.suppress(OSError, AlignerError):
                folder.mkdir(parents=True, exist_ok=True)
                with open_output(folder / self._name) as output:
                    output.write(self._compute_checksum(code) + code)
                return

    def _compute_checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + self._name.encode() + code).digest()
