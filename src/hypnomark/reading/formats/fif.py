"""MNE's FIF files, and its `Raw` and `Epochs` objects."""

import io
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

import numpy as np

from hypnomark.core.recording import Truncation
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import limits
from hypnomark.reading.formats.arrays import from_trials, pieces
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.scoring.timeline import Event
from hypnomark.reading.source import ReadOptions, Source, beside, open_source, size_of

NAME = "FIF"
_BLOCK_START, _BLOCK_END, _ROLE, _FILE_NAME, _CHANNEL_COUNT = 104, 105, 115, 118, 200
_EPOCHS_BLOCK, _NEXT_FILE = 373, 2


def matches(head: bytes) -> bool:
    return head.startswith(b"\0\0\0\x64\0\0\0\x1f")


def read(source: Source, options: ReadOptions) -> Contents:
    import mne

    parts = [_Part.of(source)]
    while (following := parts[-1].following) is not None:
        if following.name in [part.source.name for part in parts]:
            raise ValueError("its parts name each other")
        parts.append(_Part.of(following))
    if parts[0].holds_epochs or not isinstance(source, Path):
        size = sum(size_of(part.source) for part in parts)
        limits.check(str(source), "its size", size, options.max_loaded_bytes, "bytes")
    files = [source] if isinstance(source, Path) else [part.alone() for part in parts]
    if parts[0].holds_epochs:
        sets = [mne.read_epochs(file, proj=False, verbose="error") for file in files]
        return from_object(mne.concatenate_epochs(sets, verbose="error") if sets[1:] else sets[0])
    in_memory = not isinstance(source, Path)
    raws = [mne.io.read_raw_fif(file, preload=in_memory, verbose="error") for file in files]
    joins = np.cumsum([raw.n_times for raw in raws[:-1]]).tolist()
    contents = from_object(mne.concatenate_raws(raws, verbose="error") if joins else raws[0], joins)
    if parts[-1].finished:
        return contents
    note = "The file is cut short. A FIF file does not say how long the recording was."
    return replace(contents, notes=[note], truncation=Truncation())


@dataclass(frozen=True)
class _Part:
    """One file of a FIF recording, which may be split over several."""

    source: Source
    holds_epochs: bool
    following: Source | None
    link: int
    """The offset of the tag's value that says that another file follows, or 0."""
    finished: bool
    """Whether every block that it opens is closed."""

    @classmethod
    def of(cls, source: Source) -> "_Part":
        """Walk a file's tags and check them. MNE trusts their sizes, and opens any file named."""
        size = size_of(source)
        at = 0
        holds_epochs = False
        link = 0
        named = None
        ignored = False  # Whether the tags being read refer to an earlier file.
        open_blocks = 0
        with open_source(source) as stream:
            while at < size:
                stream.seek(at)
                kind, _, length, following = struct.unpack(">iiii", stream.read(16))
                if not 0 <= length <= size - at - 16 or 0 < following <= at:
                    raise ValueError("a tag leaves the file, or points backwards")
                open_blocks += {_BLOCK_START: 1, _BLOCK_END: -1}.get(kind, 0)
                if kind in (_BLOCK_START, _CHANNEL_COUNT, _ROLE):
                    (number,) = struct.unpack(">i", stream.read(4))
                    holds_epochs |= kind == _BLOCK_START and number == _EPOCHS_BLOCK
                    if kind == _CHANNEL_COUNT:
                        limits.check(
                            str(source), "its number of channels", number, limits.MAX_CHANNELS
                        )
                    elif kind == _BLOCK_START:
                        ignored = False
                    elif number == _NEXT_FILE:
                        link = at + 16
                    else:
                        ignored = True
                if kind == _FILE_NAME and not ignored:
                    named = stream.read(length).decode("latin-1")
                if following < 0:
                    break
                at = following or at + 16 + length
        if named is None:
            return cls(source, holds_epochs, None, 0, open_blocks <= 0)
        next_file = beside(source, named) if named == PureWindowsPath(named).name and link else None
        if next_file is None:
            raise InputError(
                f"{source}: it continues in {PureWindowsPath(named).name}, which is not beside it. "
                "Keep all parts under their first names, or save it in one piece."
            )
        return cls(source, holds_epochs, next_file, link, open_blocks <= 0)

    def alone(self) -> BinaryIO:
        """Return a copy in memory without the link, which MNE would follow on this disk."""
        with open_source(self.source) as stream:
            copy = io.BytesIO(stream.read())
        if self.link:
            copy.seek(self.link)
            copy.write(bytes(4))
            copy.seek(0)
        return copy


def from_object(signals: Any, joins: Sequence[int] = ()) -> Contents:
    """Return the contents of an MNE `Raw` or `Epochs`.

    `joins` are the samples at which a split file goes on without a gap.
    """
    labels = signals.ch_names
    sfreq = float(signals.info["sfreq"])
    bad = {labels.index(label): "MNE marks it as bad" for label in signals.info["bads"]}
    types = signals.get_channel_types(picks="all")
    if hasattr(signals, "events"):
        trials = list(signals.get_data(picks="all", verbose="error"))
        return replace(from_trials(trials, labels, sfreq, "V"), dropped=bad, types=types)

    marks = signals.annotations
    events = [
        Event(float(onset) - signals.first_time, float(seconds), str(text))
        for onset, seconds, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    # MNE marks where it joined two recordings.
    cuts = {round(event.onset * sfreq) for event in events if event.text == "EDGE boundary"}
    cuts -= set(joins)
    edges = [0, *sorted(cut for cut in cuts if 0 < cut < signals.n_times), int(signals.n_times)]

    def fetch(piece: int, picks: Sequence[int], first: int, end: int) -> list[Floats]:
        start, stop = edges[piece] + first, edges[piece] + end
        return list(signals.get_data(list(picks), start, stop, verbose="error")) if picks else []

    spans, read = pieces([b - a for a, b in pairwise(edges)], sfreq, fetch)
    date = signals.info["meas_date"]
    count = len(labels)
    start = date.replace(tzinfo=None) + timedelta(seconds=signals.first_time) if date else None
    return Contents(
        labels, [sfreq] * count, ["V"] * count, spans, read, start, events, bad, types=types
    )
