"""One process of `--cluster local:N`: `python -m ibm.cluster.node FOLDER [THREADS]`.

Without THREADS it is the scheduler, and writes its address. A worker reads that address. Either ends when
its standard input closes, so that it cannot outlive its parent, however that ends.
"""

import asyncio
import contextlib
import os
import sys
import tempfile

import dask.config
from distributed import Scheduler, Worker

from bitext import system

# Dask always opens a port for HTTP. This one serves nothing.
_LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_NO_PAGES = {f"distributed.{role}.http.routes": () for role in ("scheduler", "worker")}
_SECONDS_TO_JOIN = 20


async def _serve(folder: str, threads: str | None = None) -> None:
    address = sys.stdin.readline().strip() if threads else None
    if address == "":
        return
    # Dask insists on a folder, but nothing spills into it, so it goes before anything can leave it behind.
    with tempfile.TemporaryDirectory(prefix="ibm-", dir=folder) as scratch:
        dask.config.set({**_NO_PAGES, "temporary-directory": scratch})
        if threads is None:
            address = (await Scheduler(**_LOOPBACK)).address  # type: ignore[arg-type]
        else:
            limits = {"nthreads": int(threads), "memory_limit": 0, "death_timeout": _SECONDS_TO_JOIN}
            await Worker(address, data={}, **limits, **_LOOPBACK)  # type: ignore[arg-type]
    with contextlib.suppress(OSError):
        os.write(1, f"{address}\n".encode())
    await asyncio.to_thread(system.ready, [0], None)  # On Windows a waiting read blocks imports.
    os._exit(0)  # A kernel may still be running.


if __name__ == "__main__":
    asyncio.run(_serve(*sys.argv[1:]))
