"""Markdown output: the machine, the versions and table rows."""

import os
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return match[1] if match else platform.processor() or platform.machine()


def print_setup(peer_versions: Mapping[str, str]) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    versions = {
        "Python": platform.python_version(),
        **{package: version(package) for package in ("ibm-aligner", "numba", "numpy")},
        **peer_versions,
    }
    print(f"Hardware: {_processor()}, {cores} cores, {gigabytes:.0f} GB, {platform.system()}.")
    print(f"Versions: {', '.join(f'{name} {number}' for name, number in versions.items())}.\n")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|" + "---|" * len(titles), flush=True)
