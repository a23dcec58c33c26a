"""Time and memory of a command with all its child processes."""

import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    """Of all the processes together."""
    largest_megabytes: float
    """Of the largest one."""


def cost_of(arguments: Sequence[object], folder: Path) -> Cost:
    """Runs `python -m ARGUMENTS`, sampling ten times a second."""
    start, peak, largest = time.perf_counter(), 0, 0
    cpu: dict[int, float] = {}
    command = psutil.Popen(
        [sys.executable, "-m", *map(str, arguments)], cwd=folder, stdout=sys.stderr
    )
    while command.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [command, *command.children(recursive=True)]
            sizes = [process.memory_info().rss for process in family]
            peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
        time.sleep(0.1)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, command.args)
    return Cost(time.perf_counter() - start, sum(cpu.values()), peak / 1e6, largest / 1e6)
