"""Time and memory of a command with all its child processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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


@contextmanager
def scratch_study(pipeline: str = "biomarkers") -> Iterator[Path]:
    """With a key and a registry of its own, and room beside it."""
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        for name in ("HYPNOMARK_KEY", "HYPNOMARK_TOKEN", "MLFLOW_TRACKING_URI"):
            os.environ.pop(name, None)
        os.environ["HYPNOMARK_KEY_FILE"] = str(home / "key")
        cost_of(["hypnomark", "init", "study", "--pipeline", pipeline], home)
        yield home / "study"


def medians(*works: Callable[[], object], rounds: int) -> list[float]:
    """Seconds for each, taken in turns after one round to warm up, so that noise hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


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
