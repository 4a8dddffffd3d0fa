"""The commands. They parse arguments, call the library and print."""

import sys
from types import TracebackType

_print_traceback = sys.excepthook


def _end_plainly(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Serves while a command is still being imported. After that, `running.run` reports all errors."""
    if issubclass(kind, KeyboardInterrupt):
        sys.exit(130)
    if issubclass(kind, MemoryError):
        sys.exit("error: out of memory")
    _print_traceback(kind, error, trace)


if not hasattr(sys, "ps1"):  # An interactive session outlives its errors.
    sys.excepthook = _end_plainly
