"""Stream a file of bare samples that a header file describes: BrainVision's .eeg, EEGLAB's .fdt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.recording import Truncation
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import limits
from hypnomark.reading.formats.arrays import pieces
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.source import Source, read_at, size_of


@dataclass(frozen=True)
class Layout:
    """How the samples lie in a binary file, as its header file describes them."""

    dtype: str
    labels: Sequence[str]
    sfreq: float
    samples: int | None = None
    """The number of samples in each channel, if the header gives it."""
    gains: Sequence[float] | None = None
    by_channel: bool = False
    """Whether one whole channel follows another, instead of one instant another."""
    cuts: Sequence[int] = ()
    """Samples that follow a gap."""
    onsets: Sequence[float] | None = None
    """The times of the first sample and of each cut, if the length of the gaps is known."""
    offset: int = 0
    trailer: int = 0
    """Bytes before the samples, and after them."""
    last_marked: int = 0
    """The latest sample that a marker points at."""


def from_binary(source: Source, layout: Layout) -> Contents:
    """Return the contents of a file of bare samples, with a note if it is cut short."""
    width = np.dtype(layout.dtype).itemsize
    count = len(layout.labels)
    size = size_of(source) - layout.offset - layout.trailer
    limits.check(str(source), "its size", size, limits.MAX_FILE_BYTES, "bytes")
    total, rest = divmod(size, width * count)
    notes = []
    truncation = None
    if rest or (layout.samples or 0) > total:
        if layout.by_channel:
            raise ValueError("the later channels are cut off")
        if not layout.samples or layout.samples < total:
            truncation = Truncation()
            notes.append(f"{source.name} is cut short.")
        elif layout.samples > total:
            truncation = Truncation((layout.samples - total) / layout.sfreq)
            notes.append(f"{source.name} is cut short, and {truncation.lost_seconds:g} s are lost.")
        else:
            notes.append(f"{rest} bytes after the last sample of {source.name} are left out.")
    elif not layout.samples and layout.last_marked > total + layout.sfreq:
        truncation = Truncation(certain=False)
        notes.append(f"{source.name} may be cut short, as markers lie beyond its end.")
    edges = [0, *(cut for cut in layout.cuts if 0 < cut < total), total]

    def values(position: int, length: int) -> Floats:
        data = read_at(source, layout.offset + position * width, length * width)
        return np.frombuffer(data, layout.dtype)

    def fetch(piece: int, picks: Sequence[int], first: int, end: int) -> list[Floats]:
        start = edges[piece] + first
        length = max(end - first, 0)
        if layout.by_channel:
            rows = [values(pick * total + start, length) for pick in picks]
        else:
            rows = list(values(start * count, length * count).reshape(length, count).T[list(picks)])
        gains = layout.gains
        return [row * gains[pick] if gains else row for pick, row in zip(picks, rows, strict=True)]

    spans, read = pieces(np.diff(edges).tolist(), layout.sfreq, fetch, layout.onsets)
    steps = {index: (gain, 0.0) for index, gain in enumerate(layout.gains or ())}
    return Contents(
        labels=layout.labels,
        sfreqs=[layout.sfreq] * count,
        units=[""] * count,
        spans=spans,
        read=read,
        notes=notes,
        steps=steps,
        truncation=truncation,
    )
