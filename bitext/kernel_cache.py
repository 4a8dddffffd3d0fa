"""The cache of compiled kernels on disk. Whatever goes wrong with it, the cost is only a compilation.

numba's own cache keeps an index beside numbered data files, which two processes can leave at odds, and it
trusts what it reads. Here each signature has one file, replaced atomically and sealed with a checksum.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from bitext.compiling import report_compiling
from bitext.errors import AlignerError
from bitext.outputs import open_output

_INSTALL_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(
    rb"^from ((?:bitext|symmetrize|ibm|ibm_translate)[\w.]*) import (\([^)]*|.*)", re.MULTILINE
)
_TOOLCHAIN = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_SEAL_BYTES = 32


@functools.cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the project's modules that it imports."""
    text = path.read_bytes()
    imported = []
    for match in _IMPORT.finditer(text):
        place = _INSTALL_ROOT / match[1].decode().replace(".", "/")
        imported.append(place.with_suffix(".py"))
        if place.is_dir():
            imported += [place / f"{name.decode()}.py" for name in re.findall(rb"\w+", match[2])]
    return hashlib.sha256(text).digest(), [module for module in imported if module.exists()]


@functools.cache
def _source_stamp(path: Path) -> bytes:
    """A digest of a module and all it imports, since a kernel holds its callees' code and constants."""
    modules = [path]
    for module in modules:
        if module != Path(__file__):  # what this file imports is never compiled
            modules.extend(other for other in dict.fromkeys(_read_module(module)[1]) if other not in modules)
    return hashlib.sha256(b"".join(_read_module(module)[0] for module in modules)).digest()


def _folders(module: Path) -> Iterator[Path]:
    """Where a module's kernels may be kept, best first."""
    place = hashlib.sha256(os.fsencode(module.parent)).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, place)
    else:
        yield module.parent / "__pycache__"
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        if os.path.isabs(home):
            yield Path(home, "ibm-aligner", place)
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"ibm-aligner-{os.getuid()}", place)


def _is_safe(folder: Path) -> bool:
    """Cached code is run, so a folder where anyone could have put it must be ours alone."""
    if folder.parent.name != f"ibm-aligner-{os.getuid()}":
        return True
    status = folder.parent.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077


def _describe(kind: Any) -> str:
    """An argument's type in full. numba's name for a named tuple leaves out its module and its fields."""
    if isinstance(kind, numba.types.BaseTuple):
        owner = getattr(kind, "instance_class", tuple)
        return f"{owner}{getattr(kind, 'fields', '')}({', '.join(map(_describe, kind))})"
    return str(kind)


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._module = Path(function.__code__.co_filename).absolute()
        self._stamp = b""
        with contextlib.suppress(OSError):  # a function with no source file is not cached
            self._stamp = _source_stamp(self._module)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature, context.codegen()):
            with contextlib.suppress(Exception):
                data = path.read_bytes() if _is_safe(path.parent) else b""
                payload = data[_SEAL_BYTES:]
                if data[:_SEAL_BYTES] == self._seal(payload):
                    # Loading the compiler's registries takes longer than a small job. Only code that
                    # calls numba's runtime or hashing needs the symbols that they define.
                    if b"NRT_" in payload or b"_numba_hashsecret" in payload:
                        context.refresh()
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        report_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses in this process
            return
        payload = serialize.dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            with contextlib.suppress(OSError, AlignerError):
                path.parent.parent.mkdir(0o700, parents=True, exist_ok=True)
                if _is_safe(path.parent):
                    path.parent.mkdir(exist_ok=True)
                    with open_output(path) as output:
                        output.write(self._seal(payload) + payload)
                    return

    def _paths(self, signature: Any, codegen: Any) -> Iterator[Path]:
        if not self._stamp:
            return
        function = self._function
        closure = [
            getattr(cell.cell_contents, "py_func", cell.cell_contents) for cell in function.__closure__ or ()
        ]
        names = [_describe(argument) for argument in signature]
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        key = repr((function.__module__, names, codegen.magic_tuple(), _TOOLCHAIN, settings)).encode()
        variant = hashlib.sha256(key + serialize.dumps(closure)).hexdigest()[:24]
        for folder in _folders(self._module):
            yield folder / f"{self._module.stem}.{function.__name__}.{variant}.kernel"

    def _seal(self, payload: bytes) -> bytes:
        """Covers the source too, so that a stale file fails as a damaged one does, and is written over."""
        place = f"{self._function.__qualname__}:{self._function.__code__.co_firstlineno}".encode()
        return hashlib.sha256(self._stamp + place + payload).digest()
