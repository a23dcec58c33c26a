"""Slow waves, by the criteria of Massimini et al. 2004 and Carrier et al. 2011 as YASA sets them.

In N2 and N3, at 0.3 to 1.5 Hz: one trough and the crest after it, of the right size and length.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.measures.stretches import MARGIN, Band, Stretch
from hypnomark.measures.values import Measure, Values, mean_of_events, weighted

MEASURES = {
    "slow_wave_density": Measure("slow-wave density", "per minute", needs_gain=True),
    "slow_wave_amplitude": Measure("slow-wave amplitude", "uV", needs_gain=True, log=True),
    "slow_wave_slope": Measure("slow-wave slope", "uV/s", needs_gain=True, log=True),
}
SLOW = Band(0.3, 1.5, 0.2, 0.2)
_SFREQ = 40
_TROUGH_SECONDS, _CREST_SECONDS = (0.3, 1.5), (0.1, 1.0)
_DEPTH, _HEIGHT, _AMPLITUDE = (40, 200), (10, 150), (75, 350)


@dataclass(frozen=True)
class Waves:
    """Times are seconds from the start of the recording."""

    channels: Integers
    starts: Floats
    troughs: Floats
    crossings: Floats
    ends: Floats
    depths: Floats
    second_depths: Floats
    """Of another trough before the signal crosses zero, or 0."""
    heights: Floats

    def only(self, kept: Booleans) -> "Waves":
        return Waves(*(getattr(self, field.name)[kept] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Waves"]) -> "Waves":
        empty = np.zeros(0, int)
        return cls(
            *(np.concatenate([empty, *(getattr(x, f.name) for x in parts)]) for f in fields(cls))
        )


def scan(stretch: Stretch) -> Waves:
    """Every wave of the right length. Their sizes are judged once the night's gain is known."""
    rows = stretch.passed(SLOW, _SFREQ)
    signal = rows.ravel()  # The margins keep the channels apart.
    below, falls = signal < 0, signal[1:] < signal[:-1]
    edges = np.flatnonzero(below[1:] != below[:-1])
    zeros = edges + signal[edges] / (signal[edges] - signal[edges + 1])
    turns = np.flatnonzero(falls[1:] != falls[:-1]) + 1
    turns = turns[falls[turns - 1] == below[turns]]

    # Each half-wave's turning points, the largest first.
    halves, sizes = np.searchsorted(edges, turns), np.abs(signal[turns])
    order = np.lexsort((-sizes, halves))
    halves, sizes, turns = halves[order], sizes[order], turns[order]
    largest = np.flatnonzero(np.diff(halves, prepend=-1))
    trough, crest = largest[1:-2], largest[2:-1]
    channels, seconds = np.divmod(turns[trough] / _SFREQ, stretch.period)
    shift = stretch.onset - MARGIN - channels * stretch.period
    starts, crossings, ends = (zeros[halves[trough] + k] / _SFREQ + shift for k in (-1, 0, 1))
    kept = below[turns[trough]] & (seconds >= MARGIN) & (seconds < MARGIN + stretch.seconds)
    kept &= _within(crossings - starts, _TROUGH_SECONDS) & _within(ends - crossings, _CREST_SECONDS)
    return Waves(
        channels.astype(int), starts, turns[trough] / _SFREQ + shift, crossings, ends,
        sizes[trough], sizes[trough + 1] * (trough + 1 < crest), sizes[crest],
    ).only(kept)  # fmt: skip


def are_slow_waves(waves: Waves, gain: float) -> Booleans:
    def large(depths: Floats) -> Booleans:
        amplitudes = gain * (depths + waves.heights)
        return _within(gain * depths, _DEPTH) & _within(amplitudes, _AMPLITUDE)

    one_trough = large(waves.depths) & ~large(waves.second_depths)
    return one_trough & _within(gain * waves.heights, _HEIGHT)


def _within(values: Floats, limits: tuple[float, float]) -> Booleans:
    return (values > limits[0]) & (values < limits[1])


def measure(by_channel: Sequence[Waves], minutes: float, gain: float) -> Values:
    densities = [len(x.troughs) / (minutes or 1) for x in by_channel]
    return {
        "slow_wave_density": weighted(densities, minutes),
        "slow_wave_amplitude": mean_of_events([gain * (x.depths + x.heights) for x in by_channel]),
        "slow_wave_slope": mean_of_events(
            [gain * x.depths / (x.crossings - x.troughs) for x in by_channel]
        ),
    }
