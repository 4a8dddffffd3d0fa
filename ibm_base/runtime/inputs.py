"""Read the raw bytes of a file, a pipe or standard input, once, from front to back."""

import os
import re
import stat
import tempfile
from typing import IO

from ibm_base.runtime import system
from ibm_base.runtime.errors import AlignerError

PathLike = str | os.PathLike[str]

CHUNK_BYTES = 1 << 19  # The most that one read returns, unless the chunks grow.
_GROWTH_BYTES = 4 << 20  # Growing chunks gain `CHUNK_BYTES` for each so many bytes read.
_SILENCE_SECONDS = 0.02  # When a pipe has been silent for this long, its partner is read ahead.
_MAX_BACKLOG_BYTES = 1 << 30  # Reading ahead stops here, as docs/reference/text-formats.md says.

_STANDARD_STREAMS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}


def display_name(path: PathLike) -> str:
    """Return what messages call an input: its path, or "standard input" for `-`."""
    name = os.fspath(path)
    return "standard input" if name == "-" else name


def find_descriptor(path: PathLike, dash: int) -> int | None:
    """Return the open descriptor that a path stands for, or None for an ordinary path.

    Such a path must not be opened again, since that would lose the descriptor's position in its file.

    Args:
        path: It may be `-`, or a name such as /dev/stdout or /dev/fd/63.
        dash: The descriptor that `-` stands for: 0 for an input, and 1 for an output.

    >>> [find_descriptor(path, dash=0) for path in ("-", "/dev/fd/63", "corpus.en")]
    [0, 63, None]
    """
    name = os.fspath(path)
    if name == "-":
        return dash
    match = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", name)
    return int(match[1]) if match else _STANDARD_STREAMS.get(name)


def identify_file(status: os.stat_result) -> tuple[int, int] | None:
    """Return a file's or a pipe's device and inode, or None if it has no inode, like a pipe on Windows."""
    return (status.st_dev, status.st_ino) if status.st_ino else None


class InputStream:
    """An open input. Opening never waits, even for a named pipe that has no writer yet.

    One program may feed two of our inputs through pipes. If it blocked on the full one while we waited on the
    empty one, neither would go on. So inputs that are read in step are made partners: while one is silent,
    the other is read ahead into a temporary file, its backlog.

    Attributes:
        name: What messages call the input.
        is_file: Whether it is a regular file, from which a read never waits.
        partner: The input that is read in step with this one, if the caller has set one.
        max_growth: A long input's chunks grow to so many times their size, for less time but more memory.

    Raises:
        AlignerError: The input cannot be opened.
    """

    def __init__(self, path: PathLike) -> None:
        self.name = display_name(path)
        self.partner: InputStream | None = None
        self.max_growth = 1
        self._bytes_read = 0
        self._ended = False
        self._backlog: IO[bytes] | None = None
        self._backlog_start = self._backlog_end = 0
        self._inherited = inherited = find_descriptor(path, dash=0)
        flags = os.O_RDONLY | system.NONBLOCKING | system.BINARY
        try:
            if inherited is None and os.path.isdir(path):
                raise OSError(0, "it is a folder; name a file in it")
            self._descriptor = os.open(path, flags) if inherited is None else system.duplicate(inherited)
        except OSError as error:
            raise self._make_error(error) from error
        status = os.fstat(self._descriptor)
        self.is_file = stat.S_ISREG(status.st_mode)
        self._pipe_identity = identify_file(status) if stat.S_ISFIFO(status.st_mode) else None

    @property
    def has_ended(self) -> bool:
        """Whether the last byte has arrived, so that no later read can wait."""
        return self._ended

    @property
    def chunk_bytes(self) -> int:
        """The most that the next read returns."""
        return CHUNK_BYTES * min(1 + self._bytes_read // _GROWTH_BYTES, self.max_growth)

    def read(self) -> bytes:
        """Return up to a chunk of what has arrived, waiting only if nothing has. At the end, it is empty."""
        try:
            if self._backlog_start < self._backlog_end:
                return self._read_backlog()
            if not self._ended and not self.is_file:
                self._drain_partner()
            return self._read_available()
        except OSError as error:
            raise self._make_error(error) from error

    def is_same_stream(self, other: "InputStream") -> bool:
        """Return whether two inputs are one stream, so that reading one would take bytes from the other."""
        if self._inherited is not None and self._inherited == other._inherited:
            return True
        return self._pipe_identity is not None and self._pipe_identity == other._pipe_identity

    def close(self) -> None:
        """Close the input, and drop any backlog."""
        os.close(self._descriptor)
        if self._backlog is not None:
            self._backlog.close()

    def _make_error(self, error: OSError) -> AlignerError:
        return AlignerError(f"cannot read {self.name}: {error.strerror}")

    def _read_available(self) -> bytes:
        pieces: list[bytes] = []
        room = self.chunk_bytes
        while room and not self._ended:
            if pieces and not system.wait_for_input([self._descriptor], 0):  # Wait only for the first piece.
                break
            piece = system.read(self._descriptor, room)
            self._ended = not piece
            pieces.append(piece)
            room -= len(piece)
            self._bytes_read += len(piece)
        return b"".join(pieces)

    def _drain_partner(self) -> None:
        """Read the partner into its backlog for as long as this input stays silent."""
        partner = self.partner
        if partner is None or partner.is_file or system.wait_for_input([self._descriptor], _SILENCE_SECONDS):
            return
        while not partner._ended and partner._backlog_end < _MAX_BACKLOG_BYTES:
            if self._descriptor in system.wait_for_input([self._descriptor, partner._descriptor], None):
                return
            partner._read_ahead()

    def _read_ahead(self) -> None:
        if self._backlog is None:
            self._backlog = tempfile.TemporaryFile()  # noqa: SIM115
        self._backlog.seek(self._backlog_end)
        self._backlog_end += self._backlog.write(self._read_available())

    def _read_backlog(self) -> bytes:
        assert self._backlog is not None
        self._backlog.seek(self._backlog_start)
        chunk = self._backlog.read(CHUNK_BYTES)
        self._backlog_start += len(chunk)
        if self._backlog_start == self._backlog_end:
            self._backlog.truncate(0)
            self._backlog_start = self._backlog_end = 0
        return chunk
