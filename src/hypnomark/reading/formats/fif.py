"""MNE's FIF files, and its `Raw` and `Epochs` objects."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import limits
from hypnomark.reading.formats.arrays import from_trials, pieces
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.scoring.timeline import Event
from hypnomark.reading.source import ReadOptions, Source, Upload, open_source, size_of

NAME = "FIF"
_BLOCK_START, _NEXT_FILE_NAME, _CHANNEL_COUNT, _EPOCHS_BLOCK = 104, 118, 200, 373


def matches(head: bytes) -> bool:
    return head.startswith(b"\0\0\0\x64\0\0\0\x1f")


def read(source: Source, options: ReadOptions) -> Contents:
    import mne

    holds_epochs = _check_tags(source)
    in_memory = isinstance(source, Upload)
    if holds_epochs or in_memory:
        limits.check(str(source), "its size", size_of(source), options.max_loaded_bytes, "bytes")
    file = open_source(source) if in_memory else source
    if holds_epochs:
        return from_object(mne.read_epochs(file, proj=False, verbose="error"))
    return from_object(mne.io.read_raw_fif(file, preload=in_memory, verbose="error"))


def _check_tags(source: Source, parts: int = 0) -> bool:
    """Whether it holds epochs. MNE trusts each tag's size, and opens any file that one names."""
    size, at, holds_epochs = size_of(source), 0, False
    with open_source(source) as stream:
        while at < size:
            stream.seek(at)
            kind, _, length, following = struct.unpack(">iiii", stream.read(16))
            if not 0 <= length <= size - at - 16 or 0 < following <= at:
                raise ValueError("a tag leaves the file, or points backwards")
            if kind in (_BLOCK_START, _CHANNEL_COUNT):
                (number,) = struct.unpack(">i", stream.read(4))
                holds_epochs |= kind == _BLOCK_START and number == _EPOCHS_BLOCK
                if kind == _CHANNEL_COUNT:
                    limits.check(str(source), "its number of channels", number, limits.MAX_CHANNELS)
            if kind == _NEXT_FILE_NAME:
                _check_part(source, stream.read(length).decode("latin-1"), parts)
            at = size if following < 0 else following or at + 16 + length
    return holds_epochs


def _check_part(source: Source, named: str, parts: int) -> None:
    if isinstance(source, Upload) or named != PureWindowsPath(named).name:
        raise InputError(
            f"{source}: it continues in a file that is not beside it. Save it in one piece."
        )
    # Later parts also name the part before them.
    if Path(named).stem.endswith(f"-{parts + 1}"):
        _check_tags(source.parent / named, parts + 1)


def from_object(signals: Any) -> Contents:
    labels, sfreq = signals.ch_names, float(signals.info["sfreq"])
    bad = {labels.index(label): "MNE marks it as bad" for label in signals.info["bads"]}
    if hasattr(signals, "events"):
        trials = list(signals.get_data(picks="all", verbose="error"))
        return replace(from_trials(trials, labels, sfreq, "V"), dropped=bad)

    marks = signals.annotations
    events = [
        Event(float(onset) - signals.first_time, float(seconds), str(text))
        for onset, seconds, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    # MNE marks where it joined two recordings.
    cuts = {round(event.onset * sfreq) for event in events if event.text == "EDGE boundary"}
    edges = [0, *sorted(cut for cut in cuts if 0 < cut < signals.n_times), int(signals.n_times)]

    def fetch(piece: int, picks: Sequence[int], first: int, end: int) -> list[Floats]:
        start, stop = edges[piece] + first, edges[piece] + end
        return list(signals.get_data(list(picks), start, stop, verbose="error")) if picks else []

    spans, read = pieces([b - a for a, b in pairwise(edges)], sfreq, fetch)
    date, count = signals.info["meas_date"], len(labels)
    start = date.replace(tzinfo=None) + timedelta(seconds=signals.first_time) if date else None
    return Contents(labels, [sfreq] * count, ["V"] * count, spans, read, start, events, bad)
