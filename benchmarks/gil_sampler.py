"""Measure for how long a thread holds the GIL, which Python has no way to ask.

A timer interrupts the process every few milliseconds of CPU time. A handler that is written in Python would
run only later, with the GIL. So the handler is machine code, which counts the answers of `PyGILState_Check`.
"""

import contextlib
import ctypes
import signal
from collections.abc import Iterator

_HANDLER = """
declare i32 @PyGILState_Check()

define void @count_sample(i32 %signal) {{
    %holds_gil = call i32 @PyGILState_Check()
    %counts = inttoptr i64 {address} to i64*
    %count = getelementptr i64, i64* %counts, i32 %holds_gil
    atomicrmw add i64* %count, i64 1 monotonic
    ret void
}}
"""
_SECONDS_BETWEEN_SAMPLES = 0.001  # The system rounds this up to its own tick.


@contextlib.contextmanager
def sample_gil() -> Iterator["ctypes.Array[ctypes.c_int64]"]:
    """Give two counts that rise during the `with` block: the samples without the GIL, and those with it."""
    from llvmlite import binding

    counts = (ctypes.c_int64 * 2)()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    module = binding.parse_assembly(_HANDLER.format(address=ctypes.addressof(counts)))
    machine = binding.Target.from_default_triple().create_target_machine()
    with binding.create_mcjit_compiler(module, machine) as engine:
        engine.finalize_object()
        ctypes.CDLL(None).signal(signal.SIGPROF, ctypes.c_void_p(engine.get_function_address("count_sample")))
        signal.setitimer(signal.ITIMER_PROF, _SECONDS_BETWEEN_SAMPLES, _SECONDS_BETWEEN_SAMPLES)
        try:
            yield counts
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, signal.SIG_IGN)
