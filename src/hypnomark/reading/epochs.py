"""Cut a recording into epochs, one at a time, so that a night never sits in memory."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hypnomark.core.recording import Recording, Span
from hypnomark.core.stages import UNKNOWN, UNSCORED
from hypnomark.foundation.arrays import Floats


@dataclass(frozen=True)
class Epoch:
    """One stretch of a recording, with its stage and the samples of each electrode."""

    onset: float
    seconds: float
    stage: str
    signals: Mapping[str, Floats]
    """Electrode -> microvolts, for those of the wanted electrodes that the recording has."""
    sfreqs: Mapping[str, float]


def epoch_spans(recording: Recording, seconds: float, grid: float | None = None) -> list[Span]:
    """Return the whole epochs on a grid through the time `grid`, or on the hypnogram's grid.

    No epoch spans a gap. A recording without a whole epoch gives its spans as they are, for the
    contract to refuse.
    """
    slack = 1e-6
    epochs = []
    if grid is None and recording.hypnogram and len(set(recording.hypnogram.stages)) > 1:
        grid = recording.hypnogram.onset
    for span in recording.spans:
        lead = 0.0 if grid is None else max(0.0, (grid - span.onset + slack) % seconds - slack)
        count = math.floor((span.seconds - lead + slack) / seconds)
        epochs += [Span(span.onset + lead + k * seconds, seconds) for k in range(count)]
    return epochs or [Span(s.onset, min(s.seconds, seconds)) for s in recording.spans]


def epoch_stages(recording: Recording, seconds: float) -> list[str]:
    """Return the stage of each of `epoch_spans`, without reading any samples."""
    return [_stage(recording, span) for span in epoch_spans(recording, seconds)]


def _stage(recording: Recording, span: Span) -> str:
    begin = span.onset + 1e-3
    end = span.onset + span.seconds - 1e-3
    if any(bad.onset < end and begin < bad.onset + bad.seconds for bad in recording.bad):
        return UNKNOWN
    if recording.hypnogram is None:
        return UNSCORED
    return recording.hypnogram.stage_of(span.onset, span.seconds)


def cut_epochs(
    recording: Recording,
    electrodes: Sequence[str],
    seconds: float,
    only: Container[int] | None = None,
) -> Iterator[Epoch]:
    """Yield each epoch of the wanted electrodes, at their rates. `only` selects by index."""
    available = recording.electrodes
    picks = {electrode: available[electrode] for electrode in electrodes if electrode in available}
    sfreqs = {electrode: recording.channels[index].sfreq for electrode, index in picks.items()}
    for index, span in enumerate(epoch_spans(recording, seconds)):
        if only is not None and index not in only:
            continue
        signals = recording.read(list(picks.values()), span.onset, span.onset + span.seconds)
        stage = _stage(recording, span)
        yield Epoch(span.onset, span.seconds, stage, dict(zip(picks, signals, strict=True)), sfreqs)
