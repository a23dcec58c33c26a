"""A measure's description, and its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hypnomark.foundation.arrays import Floats

Values = dict[str, Floats]
"""Measure -> (2, channels): its value, and the events or time behind it. NaN has a weight of 0."""


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    needs_gain: bool = False
    """Whether it is in microvolts, or counts what passes a threshold in microvolts."""
    log: bool = False
    """Whether it is averaged and modelled as its logarithm."""
    circular: bool = False


def weighted(values: ArrayLike, weights: ArrayLike) -> Floats:
    both = np.array(np.broadcast_arrays(values, weights), float)
    both[:, ~(np.isfinite(both[0]) & (both[1] > 0))] = [[np.nan], [0]]
    return both


def mean_of_events(by_channel: Sequence[Floats]) -> Floats:
    counts = [len(own) for own in by_channel]
    return weighted([own.sum() / max(1, len(own)) for own in by_channel], counts)


def mean_of(rows: Floats, measure: Measure) -> Floats:
    """(rows, 2, ...) -> (2, ...)."""
    weights, values = rows[:, 1], np.nan_to_num(rows[:, 0], nan=1)
    shares = weights / np.maximum(weights.sum(axis=0), 1e-30)
    if measure.circular:
        mean = np.angle((shares * np.exp(1j * np.radians(values))).sum(axis=0), deg=True)
    elif measure.log:
        mean = np.exp((shares * np.log(np.maximum(values, 1e-30))).sum(axis=0))
    else:
        mean = (shares * values).sum(axis=0)
    return weighted(mean, weights.sum(axis=0))


def pooled(recordings: Sequence[Values], measures: Mapping[str, Measure]) -> Values:
    """Several recordings of one visit as one."""
    if len(recordings) == 1:
        return recordings[0]
    return {
        name: mean_of(np.array([own[name] for own in recordings if name in own]), measures[name])
        for name in dict.fromkeys(name for own in recordings for name in own)
    }
