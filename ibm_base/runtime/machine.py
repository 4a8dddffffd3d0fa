"""Find the cores and the memory that this process may use, inside a container or outside.

psutil knows the machine, but not the limits that a container or a job scheduler sets through Linux's control
groups (cgroups), so those are read here. psutil is imported only when needed, which `--help` never is.
"""

import contextlib
import ctypes
import functools
import math
import mmap
import os
from collections.abc import Iterator
from pathlib import Path

_M_ARENA_MAX = -8  # glibc's number for the setting of how many heaps there may be.


def cpu_count(root: Path = Path("/")) -> int:
    """Return the number of cores that the affinity mask and any CPU quota allow.

    Args:
        root: The folder that holds `proc` and `sys`. Tests give another.
    """
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = getattr(os, "process_cpu_count", os.cpu_count)() or 1
    return min([cores, *_read_cpu_quotas(root)])


def memory_limit(root: Path = Path("/")) -> int:
    """Return the bytes of the machine's memory, or the container's limit if that is lower.

    Args:
        root: The folder that holds `proc` and `sys`. Tests give another.
    """
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _find_control_groups(root, "memory"):
        limits += _read_positive_numbers(group / "memory.max", group / "memory.limit_in_bytes")
    return min(limits)


def resident_bytes() -> int:
    """Return the memory that this process holds, or 0 if the system does not say.

    On Linux this leaves out mapped files, whose pages the system can take back.
    """
    import psutil

    try:
        memory = psutil.Process().memory_info()
    except (psutil.Error, OSError):
        return 0
    return memory.rss - getattr(memory, "shared", 0)


def can_allocate(size: int) -> bool:
    """Return whether `size` more bytes can be reserved, under limits such as that of `ulimit -v`."""
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except (OSError, MemoryError):
        return False
    return True


def release_free_memory() -> None:
    """Hand the heap's free pages back to the system. glibc keeps those that lie between live blocks."""
    if glibc := _find_glibc():
        glibc.malloc_trim(0)


def share_one_heap() -> None:
    """Make all threads allocate from one heap, so that each can reuse what another has freed.

    glibc would give each its own. They seldom wait for the shared one, since they allocate under the GIL.
    This holds for the whole process, so only a command may call it.
    """
    if glibc := _find_glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)


@functools.cache
def _find_glibc() -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        library = ctypes.CDLL("libc.so.6")
        if hasattr(library, "malloc_trim"):  # musl answers to the same name.
            return library
    return None


@functools.cache  # Reading them takes longer than aligning a pair does.
def _read_cpu_quotas(root: Path) -> list[int]:
    """Return each control group's quota, rounded up to whole cores."""
    quotas = []
    for group in _find_control_groups(root, "cpu"):
        # Version 2 has the quota and its period in the first file, and version 1 in the other two.
        files = group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        match _read_positive_numbers(*files):
            case [quota, period]:
                quotas.append(math.ceil(quota / period))
    return quotas


def _find_control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of its ancestors. Each can set a limit."""
    for line in _read_if_present(root / "proc/self/cgroup").splitlines():
        # A line is "number:controllers:group". Version 2 names no controllers, and has one tree for all.
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            folder = Path(group.lstrip("/"))
            yield from (mount / ancestor for ancestor in (folder, *folder.parents))


def _read_positive_numbers(*paths: Path) -> list[int]:
    """Return the positive numbers in some files. A group with no limit says `max` or -1."""
    words = [word for path in paths for word in _read_if_present(path).split()]
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _read_if_present(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
