"""Clocks and memory gauges."""

from __future__ import annotations

import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def once(work: Callable[[], T], clock: Callable[[], float] = time.process_time) -> tuple[float, T]:
    """The seconds that one call takes, by default of CPU, and its result."""
    start = clock()
    result = work()
    return clock() - start, result


def typical(work: Callable[[], T], quick: bool) -> tuple[float, T]:
    """The median CPU seconds of as many calls as fit in about a second, and the last result. Warm it up first."""
    seconds: list[float] = []
    total = 0.0
    while True:
        spent, result = once(work)
        seconds.append(spent)
        total += spent
        if total >= (0.01 if quick else 1.0):
            return statistics.median(seconds), result


def in_new_process(work: Callable[..., T], *args: Any, timeout: float | None = None) -> T:
    """The result of a call in a fresh interpreter. Raises `multiprocessing.TimeoutError` if it is late."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(work, args).get(timeout)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    # On Linux, getrusage would include the peak of the process that started this one.
    status = Path("/proc/self/status")
    if status.exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM")) / 1024
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
