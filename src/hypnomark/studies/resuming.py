"""Let a retraining that fails or runs out of time be continued by the next one."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.studies.yaml_merge import load
from hypnomark.versioning.commands import dvc

_TIME_LIMIT = "HYPNOMARK_RETRAIN_MINUTES"
_RESUMABLE = ("validation", "features", "training")
"""The folders under build/ in which a stage redoes only what is missing."""


def deadline_from_environment() -> float | None:
    """Return when the pipeline must stop, by `time.monotonic`, or None without a limit."""
    if not (text := os.environ.get(_TIME_LIMIT)):
        return None
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{_TIME_LIMIT} must be a whole number from 1 up, but is `{text}`.")
    return time.monotonic() + 60 * int(text)


def pull_earlier_results(study: Study) -> None:
    """Add the results that dvc.lock names to the work that is in build/ already.

    `dvc pull` alone would put build/ back to the state of dvc.lock, and so discard what a later
    run computed. Each piece of work is filed under a digest of its inputs, so the two sets can be
    mixed, and a stage deletes the pieces that it does not use.
    """
    aside = study.caches / "retraining"
    with exclusive(study):
        for name in _RESUMABLE:
            _move_missing_files(study.build / name, aside / name)
        # Earlier results only save time, and may never have been pushed.
        dvc(study, "pull", "--allow-missing", "--quiet", check=False)
        for name in _RESUMABLE:
            _move_missing_files(aside / name, study.build / name)
        atomic.remove(aside)


def _move_missing_files(source: Path, target: Path) -> None:
    """Move the files that `target` lacks into it, and delete the rest of `source`."""
    for file in [path for path in source.rglob("*") if path.is_file()]:
        moved = target / file.relative_to(source)
        if not moved.exists():
            moved.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(file, moved)
    atomic.remove(source)


def reproduce(study: Study, deadline: float | None) -> None:
    """Run `dvc repro`, and stop the stage that is still running at the deadline."""
    command = [sys.executable, "-m", "dvc", "repro"]
    stopped = False
    with subprocess.Popen(command, cwd=study.root, stdout=sys.__stderr__) as process:
        while process.poll() is None:
            if deadline is not None and time.monotonic() > deadline:
                stopped |= _kill_descendants(process.pid)
            time.sleep(0.1)
    if process.returncode and stopped:
        raise HypnomarkError(
            f"{study.root}: the pipeline was stopped at the time limit that {_TIME_LIMIT} sets."
        )
    if process.returncode:
        raise HypnomarkError(f"{study.root}: `dvc repro` failed for the reason above. Mend that.")


def _kill_descendants(pid: int) -> bool:
    """Kill a stage and its workers, and return whether there were any.

    DVC itself is left to exit, so that it is never interrupted while it writes dvc.lock.
    """
    descendants = []
    with suppress(psutil.NoSuchProcess):
        descendants = psutil.Process(pid).children(recursive=True)
    for descendant in descendants:
        with suppress(psutil.NoSuchProcess):
            descendant.kill()
    return bool(descendants)


def locked_stages(study: Study) -> dict[str, Any]:
    """Return each stage's entry in dvc.lock, by the stage's name."""
    lock = study.root / "dvc.lock"
    if not lock.exists():
        return {}
    return (load(lock.read_text("utf-8")) or {}).get("stages", {})


def push_finished_stages(study: Study, locked_before: dict[str, Any]) -> list[str]:
    """Push the stages that have a new result since `locked_before`, and return their names.

    The other entries of dvc.lock may name results from before a withdrawal. Pushing those would
    put back in the remote what `purge` erased.
    """
    finished = [
        name
        for name, entry in locked_stages(study).items()
        if entry != locked_before.get(name) and name != "prepare"  # It has nothing to push.
    ]
    if finished:
        dvc(study, "push", *finished)
    return finished
