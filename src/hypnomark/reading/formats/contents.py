"""What a format's reader hands over, and its way to a `Recording`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from hypnomark.core.electrodes import assign_electrodes, parse_label, reference_named
from hypnomark.core.recording import Channel, Recording, SampleReader, Span, Step, Truncation
from hypnomark.errors import InputError, Note
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import limits
from hypnomark.reading.scoring.timeline import Event
from hypnomark.reading.source import ReadOptions, parsing
from hypnomark.reading.units import unit_factors

_SAMPLE_SECONDS = 4.0
_BAD = re.compile(r"bad(?![a-z])(?!.boundary)|(eeg[ _-]?)?art[ie]fa[ck]t$", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """A file's channels and events as it states them, before labels and units are read."""

    labels: Sequence[str]
    sfreqs: Sequence[float]
    units: Sequence[str]
    spans: Sequence[Span]
    read: SampleReader
    """Gives samples in the file's units and any numeric type."""
    start: datetime | None = None
    annotations: Sequence[Event] = ()
    dropped: Mapping[int, str] = field(default_factory=dict)
    """Channel index -> why it cannot be read."""
    notes: Sequence[str] = ()
    reference: str | None = None
    """The reference of the channels whose labels name none."""
    removed: Sequence[tuple[float, float]] = ()
    steps: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """Channel index -> the gain and offset with which `read` scales the file's numbers."""
    truncation: Truncation | None = None


def to_recording(name: str, contents: Contents, options: ReadOptions) -> Recording:
    """Return the recording, with its labels read as electrodes and its samples in microvolts."""
    _check(name, contents)
    kept = [index for index in range(len(contents.labels)) if index not in contents.dropped]
    labels = [contents.labels[index] for index in kept]
    derivations, label_notes = assign_electrodes(labels, options.rename)
    notes = [*contents.notes, *label_notes]
    notes += [f"{contents.labels[i]} is dropped: {why}." for i, why in contents.dropped.items()]
    common_reference = reference_named(contents.reference)
    bad = [
        Span(event.onset, event.seconds)
        for event in contents.annotations
        if event.seconds and _BAD.match(event.text)
    ]
    if bad:
        notes.append(Note("It marks bad stretches, and the epochs that touch one are not used."))
    channels = []
    for index, label, derivation in zip(kept, labels, derivations, strict=True):
        sfreq = float(contents.sfreqs[index])
        if derivation:
            channels.append(
                Channel(label, sfreq, derivation.site, derivation.reference or common_reference)
            )
        else:
            channels.append(Channel(label, sfreq))
    if options.sfreq and options.sfreq not in contents.sfreqs:
        notes.append("The file states its rate, so --sfreq is not used.")
    if options.channels and list(options.channels) != list(contents.labels):
        notes.append("The file names its channels, so --channels is not used.")

    eeg = [
        index
        for index, channel in zip(kept, channels, strict=True)
        if channel.electrode or parse_label(channel.label) or "eeg" in channel.label.casefold()
    ]
    sample = {} if options.headers_only else _sample(contents, eeg or kept[:1])
    factors, unit_notes = unit_factors(contents.units, sample, options.unit)

    def read(picks: Sequence[int], start: float, stop: float) -> list[Floats]:
        indices = [kept[pick] for pick in picks]
        with parsing(name, "recording"), np.errstate(all="ignore"):
            signals = zip(indices, contents.read(indices, start, stop), strict=True)
            return [
                np.ascontiguousarray(signal if factors[i] == 1 else signal * factors[i], np.float32)
                for i, signal in signals
            ]

    steps = {contents.labels[i]: Step(*contents.steps.get(i, (1, 0)), factors[i]) for i in kept}
    return Recording(
        name=name,
        channels=tuple(channels),
        spans=tuple(contents.spans),
        read=read,
        start=contents.start,
        notes=(*notes, *unit_notes),
        known_gain=not unit_notes,
        bad=tuple(bad),
        removed=tuple(contents.removed),
        steps=steps,
        truncation=contents.truncation,
    )


def _check(name: str, contents: Contents) -> None:
    if not contents.labels or not contents.spans or contents.spans[0].seconds <= 0:
        raise InputError(f"{name}: it holds no samples. Export the recording again.")
    limits.check(name, "its number of channels", len(contents.labels), limits.MAX_CHANNELS)
    limits.check(name, "its sampling rate", max(contents.sfreqs), limits.MAX_SFREQ, "Hz")
    last = contents.spans[-1]
    hours = (last.onset + last.seconds) / 3600
    limits.check(name, "its duration", hours, limits.MAX_SECONDS / 3600, "hours")


def _sample(contents: Contents, picks: Sequence[int]) -> dict[int, Floats]:
    """Return a few seconds of each channel from the middle, as the ends are often flat or wild."""
    span = max(contents.spans, key=lambda span: span.seconds)
    start = span.onset + max(0.0, (span.seconds - _SAMPLE_SECONDS) / 2)
    stop = min(start + _SAMPLE_SECONDS, span.onset + span.seconds)
    with np.errstate(all="ignore"):
        return dict(zip(picks, contents.read(picks, start, stop), strict=True))
