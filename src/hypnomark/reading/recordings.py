"""From a file or an MNE object to a `Recording`, with its hypnogram if it has one."""

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.formats import fif
from hypnomark.reading.formats.contents import Contents, to_recording
from hypnomark.reading.kinds import format_of, kind_of
from hypnomark.reading.recording import Recording
from hypnomark.reading.scoring.align import attach
from hypnomark.reading.scoring.files import agreed, read_scoring, scorings_named_for
from hypnomark.reading.scoring.timeline import Scoring, from_annotations
from hypnomark.reading.source import ReadOptions, Source, parsing, size_of

_DEFAULTS = ReadOptions()


def read_recording(
    source: Source,
    options: ReadOptions = _DEFAULTS,
    hypnogram: Source | None = None,
    *,
    scored: bool = True,
) -> Recording:
    """Stages come from `hypnogram`, else from a file named for this one, else from annotations.

    With `scored` off none are looked for, as when the user states the stage.
    """
    name = str(source)
    limits.check(name, "its size", size_of(source), limits.MAX_FILE_BYTES, "bytes")
    kind = kind_of(source)
    if kind != "recording":
        what = "a hypnogram" if kind == "hypnogram" else "a table or other text"
        raise InputError(
            f"{name}: this is {what}, not a recording. Give the file with the EEG: EDF, BDF, "
            "BrainVision, EEGLAB, FIF, MATLAB, NumPy, or CSV with a column per electrode."
        )
    reader = format_of(source)
    with parsing(source, reader.NAME):
        contents = reader.read(source, options)
        recording = to_recording(name, contents, options)
    if not scored or options.headers_only:
        return recording
    if hypnogram:
        return attach(recording, read_scoring(hypnogram, options.stage_codes))
    beside = _scoring_beside(source, options)
    return attach(recording, beside) if beside else _with_annotations(recording, contents)


def from_mne(signals: Any, options: ReadOptions = _DEFAULTS) -> Recording:
    """An MNE `Raw` or `Epochs`."""
    name = type(signals).__name__
    if not hasattr(signals, "ch_names") or not hasattr(signals, "get_data"):
        raise InputError(f"A recording is a path, or an MNE Raw or Epochs, but a {name} was given.")
    contents = fif.from_object(signals)
    return _with_annotations(to_recording(name, contents, options), contents)


def _with_annotations(recording: Recording, contents: Contents) -> Recording:
    with parsing(recording.name, "recording"):
        scoring = from_annotations(recording.name, contents.annotations, None)
    return attach(recording, scoring) if scoring else recording


def _scoring_beside(source: Source, options: ReadOptions) -> Scoring | None:
    find: Callable[[str], Source]
    if isinstance(source, Path):
        names = _listing(source.parent.resolve(), source.parent.stat().st_mtime_ns)
        find = source.with_name
    else:
        uploads = {upload.name: upload for upload in source.companions}
        names, find = tuple(uploads), uploads.__getitem__
    sure, maybe = scorings_named_for(source.name, names)
    files = [find(n) for n in sure] or [find(n) for n in maybe if _holds_stages(find(n))]
    if not files:
        return None
    return agreed(str(source), [read_scoring(file, options.stage_codes) for file in files])


def _holds_stages(path: Source) -> bool:
    """An events file may hold a task's triggers and no stages, and `X.txt` our own export."""
    try:
        return kind_of(path) == "hypnogram" and not read_scoring(path).automatic
    except InputError as error:
        return "--stage-codes" in str(error)


@lru_cache(maxsize=4)
def _listing(folder: Path, changed: int) -> tuple[str, ...]:
    """Text and EDF files. `changed` keeps a long-running process from using an old list."""
    suffixes = (".txt", ".csv", ".tsv", ".xml", ".edf", ".hyp")
    with os.scandir(folder) as entries:
        return tuple(sorted(e.name for e in entries if e.name.lower().endswith(suffixes)))
