"""Run a command as a process: print its messages, handle signals, and exit with the right status.

docs/reference/text-formats.md lists the statuses. `--help` passes through here, so this imports
neither numpy nor numba.
"""

import atexit
import contextlib
import errno
import gc
import io
import os
import signal
import sys
import threading
import time
import traceback
from types import FrameType
from typing import Any, NoReturn

import click

from ibm_base.runtime import system
from ibm_base.runtime.compiling import on_first_compile
from ibm_base.runtime.errors import AlignerError, UsageError
from ibm_base.runtime.machine import can_allocate, share_one_heap
from ibm_base.runtime.new_files import remove_unfinished
from ibm_base.runtime.terminal_text import escape_controls
from ibm_base.runtime.warning_log import warnings_to

from .first_run import prepare_helpers
from .other_aligners import find_advice, refuse_joined_flags

_SIGNAL_STATUS = 128  # Shells report a process that a signal ended as this plus the signal's number.
_BROKEN_PIPE_STATUS = 141  # As if SIGPIPE had ended the process.
_SECONDS_TO_UNWIND = 0.5  # The docs promise that a signal ends the process within a second.
_LARGEST_LIBRARY_BYTES = 256 << 20  # LLVM, with room to spare.
_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def note(message: str) -> None:
    """Write a line to standard error. A log that has closed or filled up does not fail the job."""
    if sys.stderr is None:
        return
    with contextlib.suppress(OSError, ValueError):
        # Messages quote file names and users' text, which must not act as commands to a terminal.
        message = escape_controls(message.encode(errors="backslashreplace")).decode()
        wipe_progress_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        sys.stderr.write(f"{wipe_progress_bar}{message}\n")
        sys.stderr.flush()


def print_warning(message: str) -> None:
    """Write a warning to standard error, after the command's name."""
    note(f"{_program_name()}: warning: {message}")


def announce_compiling(quiet: bool) -> None:
    """Explain the pause, if kernels turn out to need compiling."""
    if not quiet:
        on_first_compile(lambda: note("Compiling kernels for this machine. Later runs reuse them."))


class Command(click.Command):
    """A command that prints the library's warnings."""

    def invoke(self, ctx: click.Context) -> Any:
        """Call the command's function, once click has parsed its options."""
        with warnings_to(print_warning):
            return super().invoke(ctx)


class Group(Command, click.Group):
    """A `Command` that has subcommands."""


def run(command: click.Command) -> NoReturn:
    """Run a command on this process's arguments, and exit with the right status."""
    status = 1
    # Python's shutdown would free numba's objects one by one, which takes longer than a small job. So the
    # process ends here instead, after its threads and after the exit handlers that are registered later.
    atexit.register(lambda: os._exit(status))
    status = _run_to_end(command)
    sys.exit(status)


def _run_to_end(command: click.Command) -> int:
    """Run a command, report its error if it has one, clean up, and return the exit status."""
    _prepare_process()
    signals = _SignalHandler()
    try:
        try:
            signals.install()
            status = _invoke(command)
        except BaseException as error:
            # After a signal, any error is only an effect of stopping.
            status = 1 if signals.received else _report(error)
        signals.has_finished = True
    except KeyboardInterrupt:  # The signal came while an error was being reported.
        status = 1
    remove_unfinished()
    _flush_or_discard_streams()
    if signals.received:
        if signals.received != signal.SIGINT:
            system.end_by_signal(signals.received)
        status = _SIGNAL_STATUS + signals.received
    return status


def _program_name() -> str:
    return os.path.basename(sys.argv[0])


def _prepare_process() -> None:
    """Make the settings that belong to the whole process, which a library must leave alone."""
    _fill_closed_descriptors()
    share_one_heap()
    gc.set_threshold(500_000)  # Collecting while numba is imported would take a tenth of the start-up.
    for variable in _BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")  # Only tuning uses BLAS, and its idle threads spin.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    system.enable_escape_sequences()


def _fill_closed_descriptors() -> None:
    """Keep the files that we open from taking the place of a closed standard stream."""
    for descriptor, wrong_direction in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_RDONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, wrong_direction)  # This takes the lowest free number. Using it still fails.


def _flush_or_discard_streams() -> None:
    """Keep Python from failing, with a message and status 120, when it flushes a broken stream at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream is not None:
                stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _SignalHandler:
    """Raises `KeyboardInterrupt` at the first signal to stop, so that `with` blocks clean up.

    Attributes:
        received: The first signal's number, or 0.
        has_finished: Whether the command is over, so that there is nothing left to unwind.
    """

    def __init__(self) -> None:
        self.received = 0
        self.has_finished = False

    def install(self) -> None:
        threading.Thread(target=self._exit_if_stuck, args=[system.open_signal_pipe()], daemon=True).start()
        for number in system.STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # Under nohup, SIGHUP must stay ignored.
                signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.received:
            return
        self.received = number
        # The compiler's callbacks swallow exceptions and would print ours, and other threads may now fail.
        sys.unraisablehook = lambda _: None
        threading.excepthook = lambda _: None
        if not self.has_finished:
            raise KeyboardInterrupt

    @staticmethod
    def _exit_if_stuck(signal_pipe: int) -> None:
        """End the process if it is still there a moment after a signal.

        Python runs a handler only between bytecodes, so the compiler or a long kernel could put that off for
        many seconds. `os._exit` is the only way for another thread to end the process with a chosen status.
        """
        while (number := os.read(signal_pipe, 1)[0]) not in system.STOP_SIGNALS:
            pass
        time.sleep(_SECONDS_TO_UNWIND)
        remove_unfinished()
        os._exit(_SIGNAL_STATUS + number)


def _invoke(command: click.Command) -> int:
    """Parse the arguments and run the command. Return its status, unless it raises an error.

    `command.main` cannot do this, even with `standalone_mode=False`: it exits with status 1 when the output's
    reader has gone, where the docs promise 141.
    """
    name = _program_name()
    if f"_{name}_COMPLETE".replace("-", "_").upper() in os.environ:
        command.main()  # A shell is asking for completions. click prints them and exits.
    refuse_joined_flags(name, sys.argv[1:])
    status = 0
    try:
        with command.make_context(name, sys.argv[1:], help_option_names=["-h", "--help"]) as context:
            prepare_helpers(context.params)
            command.invoke(context)
    except click.exceptions.Exit as request:
        status = request.exit_code
    if sys.stdout is not None:
        sys.stdout.flush()
    return status


def _is_out_of_memory(error: BaseException) -> bool:
    """Return whether too little memory caused an error.

    A library that cannot be mapped, or a thread that gets no stack, does not say why. Such an error is blamed
    on memory if little is left.
    """
    match error:
        case MemoryError() | OSError(errno=errno.ENOMEM):
            return True
        case AlignerError(__cause__=BaseException() as cause):
            return _is_out_of_memory(cause)
        case ModuleNotFoundError():
            return False
        case ImportError() | OSError(errno=None) | RuntimeError() | SystemError():
            return not can_allocate(_LARGEST_LIBRARY_BYTES)
    return False


def _describe_misuse(error: click.UsageError) -> str:
    if isinstance(error, click.NoSuchOption) and (advice := find_advice(_program_name(), error.option_name)):
        return f"there is no option {error.option_name}: {advice}"
    return error.format_message()


def _report(error: BaseException) -> int:
    """Say what went wrong, and return the exit status."""
    match error:
        case SystemExit(code=None | int() as code):
            return code or 0
        case BrokenPipeError():
            return _BROKEN_PIPE_STATUS
        case KeyboardInterrupt() | click.Abort():
            return _SIGNAL_STATUS + signal.SIGINT
        case click.exceptions.NoArgsIsHelpError():
            note(error.format_message())
            return error.exit_code
        case click.UsageError(ctx=click.Context() as context):
            note(f"{context.get_usage()}\nTry '{context.command_path} --help' for help.\n")
            message, status = _describe_misuse(error), error.exit_code
        case click.ClickException():
            message, status = error.format_message(), error.exit_code
        case _ if _is_out_of_memory(error):
            message, status = "out of memory: give the job more, or bound training with --memory", 1
        case UsageError():
            message, status = str(error), 2
        case AlignerError() | SystemExit():
            message, status = str(error), 1
        case OSError():
            place = "" if error.filename is None else f"{error.filename}: "
            message, status = f"{place}{error.strerror or error}", 1
        case _:
            message, status = f"internal fault, {error!r}: please report it, run with IBM_TRACEBACK=1", 1
    if os.environ.get("IBM_TRACEBACK"):
        note("".join(traceback.format_exception(error)).rstrip())
    note(f"{_program_name()}: error: {message}")
    return status
