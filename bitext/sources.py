"""The raw bytes of a file, a pipe or standard input, read once from front to back."""

import os
import re
import select
import stat
from typing import IO

from bitext.errors import AlignerError

PathLike = str | os.PathLike[str]

CHUNK_BYTES = 1 << 19
# One program that feeds two pipes may block on the full one while we wait on the empty one. After this
# long a silence, the other pipe is drained into a temporary file, up to the limit.
_PATIENCE_MS = 20
_MAX_BACKLOG_BYTES = 1 << 30

_STANDARD_STREAMS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}


def display_name(path: PathLike) -> str:
    """What messages call an input."""
    name = os.fspath(path)
    return "standard input" if name == "-" else name


def named_descriptor(path: PathLike, dash: int) -> int | None:
    """The open descriptor that `-` or a path like /dev/stdout stands for. Reopening would lose its place."""
    name = os.fspath(path)
    if name == "-":
        return dash
    match = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", name)
    return int(match[1]) if match else _STANDARD_STREAMS.get(name)


def _ready(descriptors: list[int], timeout_ms: int | None) -> list[int]:
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in poller.poll(timeout_ms)]


class Source:
    """An open input. Opening never waits, even for a named pipe that has no writer yet."""

    def __init__(self, path: PathLike) -> None:
        self.name = display_name(path)
        self.partner: Source | None = None
        self._ended = False
        self._backlog: IO[bytes] | None = None
        self._backlog_start = self._backlog_end = 0
        self._inherited = shared = named_descriptor(path, 0)
        try:
            self._descriptor = (
                os.open(path, os.O_RDONLY | os.O_NONBLOCK) if shared is None else os.dup(shared)
            )
        except OSError as error:
            raise self._unreadable(error) from error
        self._status = os.fstat(self._descriptor)
        self.is_file = stat.S_ISREG(self._status.st_mode)
        if stat.S_ISDIR(self._status.st_mode):
            self.close()
            raise AlignerError(f"cannot read {self.name}: it is a folder; name a file in it")

    def read(self) -> bytes:
        """Up to a chunk of what is there, waiting only if nothing is. Empty at the end."""
        try:
            if self._backlog_start < self._backlog_end:
                return self._read_backlog()
            while not self._ended:
                if not self.is_file:
                    self._wait()
                if chunk := self._read_available():
                    return chunk
            return b""
        except OSError as error:
            raise self._unreadable(error) from error

    def competes_with(self, other: "Source") -> bool:
        """Whether reading one would take bytes from the other."""
        if self._inherited is not None and self._inherited == other._inherited:
            return True
        return stat.S_ISFIFO(self._status.st_mode) and os.path.samestat(self._status, other._status)

    def close(self) -> None:
        os.close(self._descriptor)
        if self._backlog is not None:
            self._backlog.close()

    def _unreadable(self, error: OSError) -> AlignerError:
        return AlignerError(f"cannot read {self.name}: {error.strerror}")

    def _read_available(self) -> bytes:
        pieces = []
        room = CHUNK_BYTES
        while room and not self._ended and (self.is_file or _ready([self._descriptor], 0)):
            try:
                piece = os.read(self._descriptor, room)
            except BlockingIOError:
                break
            self._ended = not piece
            pieces.append(piece)
            room -= len(piece)
        return b"".join(pieces)

    def _wait(self) -> None:
        other = self.partner
        if other is not None and not other.is_file and not _ready([self._descriptor], _PATIENCE_MS):
            while not other._ended and other._backlog_end < _MAX_BACKLOG_BYTES:
                if self._descriptor in _ready([self._descriptor, other._descriptor], None):
                    return
                other._read_ahead()
        _ready([self._descriptor], None)

    def _read_ahead(self) -> None:
        if self._backlog is None:
            import tempfile

            self._backlog = tempfile.TemporaryFile()  # noqa: SIM115
        self._backlog.seek(self._backlog_end)
        self._backlog_end += self._backlog.write(self._read_available())

    def _read_backlog(self) -> bytes:
        assert self._backlog is not None
        self._backlog.seek(self._backlog_start)
        chunk = self._backlog.read(CHUNK_BYTES)
        self._backlog_start += len(chunk)
        if self._backlog_start == self._backlog_end:
            self._backlog_start = self._backlog_end = self._backlog.truncate(0)
        return chunk
