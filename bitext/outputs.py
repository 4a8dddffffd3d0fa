"""Outputs that are either the old file or the complete new one, however the process ends."""

import contextlib
import errno
import fcntl
import os
import select
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from bitext.compression import compressor_for
from bitext.errors import AlignerError, UsageError
from bitext.sources import PathLike, display_name, named_descriptor

_BUFFER_BYTES = 1 << 16
_unfinished: set[str] = set()


def remove_unfinished() -> None:
    """Delete the temporary files that have a name, for a process that must end without unwinding."""
    for path in list(_unfinished):
        _remove(path)


def _remove(temporary: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(temporary)
    _unfinished.discard(temporary)


class _Sink:
    """Where bytes go. This base class writes straight to a descriptor."""

    def __init__(self, descriptor: int | None) -> None:
        self.descriptor = descriptor

    def write(self, data: bytes | bytearray | memoryview) -> None:
        assert self.descriptor is not None
        view = memoryview(data)
        while view:
            try:
                view = view[os.write(self.descriptor, view) :]
            except BlockingIOError:  # another process made a shared pipe non-blocking
                select.select([], [self.descriptor], [])

    def complete(self) -> None:
        """Do all that can fail for want of space."""

    def publish(self) -> None:
        """Show the result under its name."""

    def close(self) -> None:
        if self.descriptor is not None:
            descriptor, self.descriptor = self.descriptor, None
            os.close(descriptor)


class _ReplacedStdout(_Sink):
    """A `sys.stdout` with no descriptor behind it, as in a notebook or a test."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(None)
        self._stream = stream

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._stream.write(data)
        self._stream.flush()


class _NamedPipe(_Sink):
    """Waits for its reader only when there is something to write, since that reader may be feeding us."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._ended = False
        try:
            super().__init__(os.open(path, os.O_WRONLY | os.O_NONBLOCK))
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            super().__init__(None)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self.descriptor is None:
            self.descriptor = os.open(self._path, os.O_WRONLY)
        super().write(data)

    def complete(self) -> None:
        self.write(b"")
        super().close()
        self._ended = True

    def close(self) -> None:
        if self.descriptor is None and not self._ended:  # release a reader that came after we looked
            self.descriptor = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
        super().close()


class _AtomicFile(_Sink):
    """Written with no name where the system allows it, else under a hidden one, then renamed into place."""

    def __init__(self, path: str, old: os.stat_result | None) -> None:
        self._path = os.path.realpath(path)  # a symbolic link stays, and its target is replaced
        folder = os.path.dirname(self._path)
        self._temporary = os.path.join(folder, f".ibm-{os.urandom(8).hex()}.tmp")
        if old is not None and not os.access(self._path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        descriptor = _open_nameless(folder)
        self._nameless = descriptor is not None
        if descriptor is None:
            _unfinished.add(self._temporary)
            descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        super().__init__(descriptor)
        if old is not None:
            with contextlib.suppress(OSError):
                os.fchmod(descriptor, old.st_mode & 0o777)
                os.fchown(descriptor, -1, old.st_gid)

    def complete(self) -> None:
        assert self.descriptor is not None
        try:
            os.fsync(self.descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise

    def publish(self) -> None:
        if self._nameless:
            _unfinished.add(self._temporary)
            # Only with a folder's descriptor, which an absolute path ignores, does Python follow the link.
            os.link(f"/proc/self/fd/{self.descriptor}", self._temporary, src_dir_fd=self.descriptor)
        super().close()
        os.replace(self._temporary, self._path)

    def close(self) -> None:
        _remove(self._temporary)
        super().close()


def _open_nameless(folder: str) -> int | None:
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def _open_stdout() -> _Sink:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    sys.stdout.flush()
    try:
        descriptor = sys.stdout.fileno()
    except (OSError, ValueError):
        return _ReplacedStdout(sys.stdout.buffer)
    return _Sink(os.dup(descriptor))


def _open_sink(path: str) -> _Sink:
    if path == "-":
        return _open_stdout()
    if (shared := named_descriptor(path, 1)) is not None:
        if fcntl.fcntl(shared, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "it is open only for reading")
        return _Sink(os.dup(shared))
    try:
        old = os.stat(path)
    except FileNotFoundError:
        if not os.path.basename(path):
            raise OSError(errno.EISDIR, "it is not the name of a file") from None
        if not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
            raise OSError(errno.ENOENT, f"the folder {folder} does not exist; create it first") from None
        return _AtomicFile(path, None)
    if stat.S_ISREG(old.st_mode):
        return _AtomicFile(path, old)
    return _NamedPipe(path) if stat.S_ISFIFO(old.st_mode) else _Sink(os.open(path, os.O_WRONLY))


def _output_name(path: str) -> str:
    return "standard output" if path == "-" else path


class Output:
    """A binary writer. Its errors name the file."""

    def __init__(self, path: str, compress: bool) -> None:
        self.name = _output_name(path)
        self._compressor = compressor_for(path) if compress else None
        self._buffer = bytearray()
        with self._naming_errors():
            self._sink = _open_sink(path)

    def write(self, data: bytes | bytearray | memoryview) -> int:
        view = memoryview(data)
        if not view.nbytes:
            return 0
        view = view.cast("B")
        for piece in [view] if self._compressor is None else self._compressor.compress(view):
            if len(self._buffer) + len(piece) < _BUFFER_BYTES:
                self._buffer += piece
            else:
                self.flush()
                with self._naming_errors():
                    self._sink.write(piece)
        return len(view)

    def flush(self) -> None:
        """Pass on what was written. A compressor keeps its share, so flushing never changes the bytes."""
        if self._buffer:
            pending, self._buffer = self._buffer, bytearray()
            with self._naming_errors():
                self._sink.write(pending)

    def _complete(self) -> None:
        if self._compressor is not None:
            self._buffer += self._compressor.finish()
        self.flush()
        with self._naming_errors():
            self._sink.complete()

    def _publish(self) -> None:
        with self._naming_errors():
            self._sink.publish()

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._sink.close()

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise AlignerError(f"cannot write {self.name}: {error.strerror or error}") from error


def _identity(path: str, standard: int) -> tuple[int, int] | str | None:
    """Equal for two names of one file. None for a terminal, a socket or /dev/null, which can be shared."""
    try:
        status = os.fstat(standard) if path == "-" else os.stat(path)
    except OSError:
        return None if path == "-" else os.path.realpath(path)
    exclusive = stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)
    return (status.st_dev, status.st_ino) if exclusive else None


def _are_one_output(first: str, second: str) -> bool:
    descriptors = named_descriptor(first, 1), named_descriptor(second, 1)
    if None not in descriptors:  # after `2>&1` two streams share a file on purpose
        return descriptors[0] == descriptors[1]
    return _identity(first, 1) is not None and _identity(first, 1) == _identity(second, 1)


def _refuse_clashes(paths: list[str], inputs: Iterable[PathLike | None]) -> None:
    read = {_identity(os.fspath(path), 0): path for path in inputs if path is not None}
    for number, path in enumerate(paths):
        name, identity = _output_name(path), _identity(path, 1)
        if identity is not None and identity in read:
            raise UsageError(
                f"{name} would overwrite the input {display_name(read[identity])}: name another output"
            )
        if any(_are_one_output(path, earlier) for earlier in paths[:number]):
            raise UsageError(f"{name} is given for two outputs: give each a file of its own")


@contextlib.contextmanager
def open_outputs(
    paths: Sequence[PathLike | None], inputs: Iterable[PathLike | None] = (), compress: bool = True
) -> Iterator[list[Output | None]]:
    """Open several outputs, and complete them all before any takes its name.

    `-` is standard output. None is an output that was not asked for, and gives None.
    """
    names = [None if path is None else os.fspath(path) for path in paths]
    _refuse_clashes([name for name in names if name is not None], inputs)
    outputs: list[Output | None] = []
    try:
        for name in names:
            outputs.append(None if name is None else Output(name, compress))
        yield list(outputs)
        for output in filter(None, outputs):
            output._complete()
        for output in filter(None, outputs):
            output._publish()
    finally:
        for output in filter(None, outputs):
            output._close()


@contextlib.contextmanager
def open_output(
    path: PathLike | None, inputs: Iterable[PathLike | None] = (), compress: bool = True
) -> Iterator[Output]:
    """Open one output, compressed as its suffix says. None or `-` is standard output."""
    with open_outputs(["-" if path is None else path], inputs, compress) as (output,):
        assert output is not None
        yield output
