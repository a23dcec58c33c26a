"""A recording second by second, for the measures that follow a signal across its epochs."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hypnomark.core.recording import Recording
from hypnomark.core.stages import SCORING_SECONDS, STAGES, UNKNOWN, UNSCORED
from hypnomark.foundation.arrays import Booleans, Floats, Integers

SLEEP = STAGES[1:]
RECORDED = (*STAGES, UNSCORED, UNKNOWN)
"""Every stage that a recorded second can have."""
_LEFT_OUT = -1


class Timeline:
    """The stage of each second. One in a gap, or that the lab marked as bad, has none."""

    def __init__(self, recording: Recording):
        self._codes = np.full(math.ceil(recording.end), _LEFT_OUT, np.int8)
        scoring = recording.hypnogram
        default = RECORDED.index(UNKNOWN if scoring else UNSCORED)
        for span in recording.spans:
            self._codes[seconds_of(span.onset, span.seconds)] = default
        if scoring:
            for epoch, stage in enumerate(scoring.stages):
                onset = scoring.onset + epoch * SCORING_SECONDS
                codes = self._codes[seconds_of(onset, SCORING_SECONDS)]
                codes[codes != _LEFT_OUT] = RECORDED.index(stage)
        for span in recording.bad:
            self._codes[seconds_of(span.onset, span.seconds)] = _LEFT_OUT

    def during(self, stages: Collection[str]) -> Booleans:
        """Return whether each second lies in one of these stages."""
        return np.isin(self._codes, [RECORDED.index(stage) for stage in stages])


def seconds_of(onset: float, seconds: float) -> slice:
    """Return the whole seconds whose middle lies in this stretch."""
    return slice(max(0, math.ceil(onset - 0.5)), max(0, math.ceil(onset + seconds - 0.5)))


def fall_in(mask: Booleans, times: ArrayLike) -> Booleans:
    """Return whether each time lies in a second that `mask` marks."""
    seconds = np.floor(times).astype(int)
    inside = (seconds >= 0) & (seconds < len(mask))
    inside[inside] = mask[seconds[inside]]
    return inside


def runs(mask: Booleans) -> Integers:
    """Return where each run of true values starts and stops, as (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


class Block(NamedTuple):
    """Some consecutive samples of one channel."""

    onset: float
    """The time of its first sample."""
    samples: Floats
    first: bool
    """Whether it begins a span, and so does not continue the block before it."""
    last: bool


def read_blocks(recording: Recording, channel: int, seconds: float) -> Iterator[Block]:
    """Read a channel once and in order, about `seconds` at a time. No block spans a gap."""
    sfreq = recording.channels[channel].sfreq
    for span in recording.spans:
        count = max(1, round(span.seconds / seconds))
        edges = [*(span.onset + seconds * np.arange(count)).tolist(), span.onset + span.seconds]
        for number in range(count):
            (samples,) = recording.read([channel], edges[number], edges[number + 1])
            if len(samples):
                onset = span.onset + span.position(edges[number], sfreq) / sfreq
                yield Block(onset, samples, first=number == 0, last=number == count - 1)
