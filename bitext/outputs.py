"""Outputs that are either the old file or the complete new one, however the process ends."""

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from bitext import system
from bitext.compression import compressor_for
from bitext.errors import AlignerError, UsageError
from bitext.sources import PathLike, display_name, file_identity, named_descriptor

_BUFFER_BYTES = 1 << 16
_WRITING = os.O_WRONLY | system.BINARY
_unfinished: dict[str, "_Sink"] = {}


def remove_unfinished() -> None:
    """Delete the temporary files that have a name, for a process that must end without unwinding."""
    for temporary, sink in list(_unfinished.items()):
        try:
            os.unlink(temporary)
        except OSError:  # Windows deletes no open file.
            with contextlib.suppress(OSError):
                sink.close()


class _Sink:
    """Where bytes go. This base class writes straight to a descriptor."""

    def __init__(self, descriptor: int | None) -> None:
        self.descriptor = descriptor

    def write(self, data: bytes | bytearray | memoryview) -> None:
        assert self.descriptor is not None
        view = memoryview(data)
        while view:
            view = view[system.write(self.descriptor, view) :]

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
            super().__init__(os.open(path, _WRITING | system.NONBLOCKING))
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            super().__init__(None)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self.descriptor is None:
            self.descriptor = os.open(self._path, _WRITING)
        super().write(data)

    def complete(self) -> None:
        self.write(b"")
        super().close()
        self._ended = True

    def close(self) -> None:
        if self.descriptor is None and not self._ended:  # release a reader that came after we looked
            self.descriptor = os.open(self._path, _WRITING | system.NONBLOCKING)
        super().close()


class _AtomicFile(_Sink):
    """Written with no name where the system allows it, else under a hidden one, then renamed into place."""

    def __init__(self, path: str, old: os.stat_result | None) -> None:
        self._path = os.path.realpath(path)  # a symbolic link stays, and its target is replaced
        folder = os.path.dirname(self._path)
        self._temporary = os.path.join(folder, f".ibm-{os.urandom(8).hex()}.tmp")
        if old is not None and not os.access(self._path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        super().__init__(system.open_nameless(folder))
        self._nameless = self.descriptor is not None
        if self.descriptor is None:
            _unfinished[self._temporary] = self
            self.descriptor = os.open(self._temporary, _WRITING | os.O_CREAT | os.O_EXCL, 0o666)
        if old is not None:
            system.copy_permissions(old, self.descriptor)

    def complete(self) -> None:
        assert self.descriptor is not None
        try:
            os.fsync(self.descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise

    def publish(self) -> None:
        if self._nameless:
            assert self.descriptor is not None
            _unfinished[self._temporary] = self
            system.give_name(self.descriptor, self._temporary)
        super().close()
        system.replace(self._temporary, self._path)

    def close(self) -> None:
        try:
            super().close()  # First, since Windows deletes no open file.
        finally:
            with contextlib.suppress(OSError):
                os.unlink(self._temporary)
            _unfinished.pop(self._temporary, None)


def _open_stdout() -> _Sink:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    sys.stdout.flush()
    try:
        descriptor = sys.stdout.fileno()
    except (OSError, ValueError):
        return _ReplacedStdout(sys.stdout.buffer)
    return _Sink(system.duplicate(descriptor))


def _open_sink(path: str) -> _Sink:
    if path == "-":
        return _open_stdout()
    if (shared := named_descriptor(path, 1)) is not None:
        if system.is_read_only(shared):
            raise OSError(errno.EBADF, "it is open only for reading")
        return _Sink(system.duplicate(shared))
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
    if stat.S_ISDIR(old.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    return _NamedPipe(path) if stat.S_ISFIFO(old.st_mode) else _Sink(os.open(path, _WRITING))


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
        return None if path == "-" else os.path.normcase(os.path.realpath(path))
    exclusive = stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)
    return file_identity(status) if exclusive else None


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
