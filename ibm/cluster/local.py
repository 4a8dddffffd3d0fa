"""A scheduler and workers on this machine.

Dask's LocalCluster would run the caller's main module again in each worker, and leave folders behind if
the caller is killed.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from bitext import system
from bitext.errors import AlignerError
from bitext.scratch import ScratchFile
from bitext.sources import PathLike

_SECONDS_TO_END = 30


@contextlib.contextmanager
def _node(folder: str, *threads: str) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "ibm.cluster.node", folder, *threads],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("IBM_TRACEBACK") else subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        **system.NEW_SESSION,  # Ctrl-C is the parent's to handle.
    ) as process:
        try:
            yield process
        finally:
            try:
                process.communicate(timeout=_SECONDS_TO_END)
            except subprocess.TimeoutExpired:
                process.kill()


def _address_from(process: "subprocess.Popen[bytes]") -> bytes:
    assert process.stdout is not None
    if not (line := process.stdout.readline()):
        raise AlignerError("the local cluster did not start: run with IBM_TRACEBACK=1 to see why")
    return line


@contextlib.contextmanager
def local_cluster(workers: int, threads: int, temp_dir: PathLike | None) -> Iterator[str]:
    """The scheduler's address, once all the workers have joined. They share `threads` between them."""
    ScratchFile(temp_dir).close()  # Its error names a folder that cannot be used.
    folder = tempfile.gettempdir() if temp_dir is None else os.fspath(temp_dir)
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(_node(folder))
        shares = [max(1, (threads + number) // workers) for number in range(workers)]
        processes = [stack.enter_context(_node(folder, str(share))) for share in shares]
        address = _address_from(scheduler)
        for process in processes:
            assert process.stdin is not None
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(address)
        for process in processes:
            _address_from(process)
        yield address.decode().strip()
