"""Run independent tasks on every core or on a cluster, and show progress."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hypnomark.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """A live bar on a terminal, and a line now and then in a log."""
    pause = 0.2 if sys.stderr.isatty() else 10
    yield from tqdm(items, label, total, mininterval=pause, disable=not total, unit="")


def worker_count() -> int:
    text = os.environ.get("HYPNOMARK_WORKERS") or str(cpu_count())
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"HYPNOMARK_WORKERS must be a whole number from 1 up, but is `{text}`.")
    return int(text)


def run_all(work: Callable[[T], R], tasks: Sequence[T], label: str) -> list[R]:
    """Results in the order of the tasks. Each runs on one thread, so workers cannot change it."""
    if (address := os.environ.get("HYPNOMARK_SCHEDULER")) and tasks:
        from hypnomark.steps.cluster import on_cluster

        return list(progress(on_cluster(address, work, tasks), len(tasks), label))
    workers = max(1, min(worker_count(), len(tasks)))
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
        # By default joblib hands large arrays over in temporary files, which would be plaintext.
        pool = Parallel(workers, return_as="generator", max_nbytes=None)
        return list(progress(pool(delayed(work)(task) for task in tasks), len(tasks), label))
