"""Spindles, by the three criteria of Lacourse et al. 2019 with YASA's thresholds.

In N2 and N3, the sigma band must for 0.5 to 2 s hold a fifth of the power, follow the raw signal
closely, and be large for this channel and night.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.measures.stretches import MARGIN, Band, Stretch
from hypnomark.measures.values import Measure, Values, mean_of_events, weighted

MEASURES = {
    "spindle_density": Measure("spindle density", "per minute"),
    "spindle_amplitude": Measure("spindle amplitude", "uV", needs_gain=True, log=True),
    "spindle_duration": Measure("spindle duration", "s"),
    "spindle_frequency": Measure("spindle frequency", "Hz"),
}
_SIGMA, _BROAD = Band(12, 15, 1.5, 1.5), Band(1, 30, 1, 7.5)
_SFREQ, _FRAME_RATE, _FINER = 80, 10, 10
_FRAME = _SFREQ // _FRAME_RATE
_SHARE, _CORRELATION, _DEVIATIONS, _MOST_RMS = 0.2, 0.65, 1.5, 10.0
_SECONDS, _APART_SECONDS = (0.5, 2.0), 0.5


@dataclass(frozen=True)
class Traces:
    onset: float
    frames: Floats
    """(5, channels, frames): sigma's share, correlation, RMS, envelope and frequency."""


@dataclass(frozen=True)
class Spindles:
    """Of one channel. Times are seconds from the start of the recording."""

    starts: Floats
    ends: Floats
    peaks: Floats
    amplitudes: Floats
    """Peak to peak, in the sigma band."""
    frequencies: Floats
    least_rms: float = np.inf
    """The size that sigma had to reach, before any change of gain."""


def scan(stretch: Stretch) -> Traces:
    sigma, broad = (stretch.passed(band, _SFREQ) for band in (_SIGMA, _BROAD))
    count, first = round(stretch.seconds * _FRAME_RATE), MARGIN * _FRAME_RATE
    start = first * _FRAME - 3 * _FRAME // 2
    s, b = (x[:, start : start + (count + 2) * _FRAME] for x in (sigma, broad))

    def moving_mean(samples: Floats) -> Floats:
        """Over 0.3 s around each frame."""
        parts = samples.reshape(len(samples), -1, _FRAME) @ np.full(_FRAME, 1 / 3 / _FRAME, "f")
        return parts[:, :-2] + parts[:, 1:-1] + parts[:, 2:]

    rms = np.sqrt(moving_mean(s * s))
    spread = np.sqrt(np.maximum(moving_mean(b * b) - np.square(moving_mean(b)), 0))
    correlation = moving_mean(s * b) / (rms * spread + np.float32(1e-30))
    share = _sigma_share(broad, _widened(correlation >= _CORRELATION, 2))
    waves = stretch.analytic(_SIGMA, _FRAME_RATE)[:, first - 1 : first + count + 1]
    # Between frames the phase turns once and a bit, and the bit gives the frequency.
    turns = np.angle(waves[:, 1:] * waves[:, :-1].conj()) / np.float32(2 * np.pi)
    turns += turns < -0.15
    frequency = (1 + (turns[:, 1:] + turns[:, :-1]) / 2) * _FRAME_RATE
    envelope = np.abs(waves[:, 1:-1])
    return Traces(stretch.onset, np.array([share, correlation, rms, envelope, frequency]))


def _sigma_share(broad: Floats, wanted: Booleans) -> Floats:
    """Of 1 to 30 Hz, in 2 s around every second frame. The dearest criterion, so only if wanted."""
    channels, steps = np.nonzero(_widened(wanted, 1)[:, ::2])
    windows = sliding_window_view(broad, 2 * _SFREQ, axis=1)
    waves, sums = _fourier()
    power = np.square(windows[channels, (MARGIN - 1) * _SFREQ + 2 * _FRAME * steps] @ waves) @ sums
    share = np.zeros((len(broad), wanted.shape[1] + 1), np.float32)
    share[channels, 2 * steps] = power[:, 0] / (power[:, 1] + 1e-30)
    share[:, -1] = share[:, -3:].max(axis=1)
    share[:, 1:-1:2] = (share[:, :-2:2] + share[:, 2::2]) / 2
    return share[:, :-1]


@cache
def _fourier() -> tuple[Floats, Floats]:
    size, hertz = 2 * _SFREQ, np.arange(_BROAD.low, _BROAD.high + 0.25, 0.5)
    angles = 2 * np.pi * np.outer(np.arange(size) / _SFREQ, hertz)
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * np.hanning(size + 1)[:-1, None]
    is_sigma = np.tile((hertz >= _SIGMA.low) & (hertz <= _SIGMA.high), 2)
    return waves.astype("f"), np.column_stack([is_sigma, np.ones(len(is_sigma))]).astype("f")


def _widened(mask: Booleans, reach: int) -> Booleans:
    wide = mask.copy()
    for k in range(1, reach + 1):
        wide[..., k:] |= mask[..., :-k]
        wide[..., :-k] |= mask[..., k:]
    return wide


def detect(traces: Sequence[Traces], channel: int, gain: float) -> Spindles:
    if not traces:
        none = np.zeros(0)
        return Spindles(none, none, none, none, none)
    # Side by side, with an empty second wherever the night goes on in another stage.
    parts, times, end = [], [], -np.inf
    for own in traces:
        gap = _FRAME_RATE * (abs(own.onset - end) > 0.05)
        parts += [np.zeros((5, gap), "f"), own.frames[:, channel]]
        times.append(own.onset + np.arange(-gap, own.frames.shape[2]) / _FRAME_RATE)
        end = own.onset + own.frames.shape[2] / _FRAME_RATE
    frames, time = np.hstack([*parts, np.zeros((5, _FRAME_RATE), "f")]), np.concatenate(times)
    rms = np.sort(frames[2][frames[2] > 0]).astype(float)
    usual = rms[len(rms) // 10 : len(rms) - len(rms) // 10]
    least = min(rms.mean() + _DEVIATIONS * usual.std(), _MOST_RMS / gain) if rms.size else np.inf
    starts, ends = _runs(frames[:3] - np.array([[_SHARE], [_CORRELATION], [least]], "f"))

    inside = np.ceil(starts).astype(int)[:, None] + np.arange(round(_SECONDS[1] * _FRAME_RATE))
    inside = np.minimum(inside, len(time) - 1)
    envelope = np.where(inside <= ends[:, None], frames[3][inside], 0)
    peaks, power = inside[np.arange(len(inside)), envelope.argmax(axis=1)], np.square(envelope)
    return Spindles(
        time[peaks] + (starts - peaks) / _FRAME_RATE,
        time[peaks] + (ends - peaks) / _FRAME_RATE,
        time[peaks],
        2 * gain * envelope.max(axis=1),
        (power * frames[4][inside]).sum(axis=1) / power.sum(axis=1),
        least,
    )


def _runs(margins: Floats) -> tuple[Floats, Floats]:
    """In frames, where all of (criteria, frames) stay above zero for as long as a spindle lasts."""
    near = np.flatnonzero(_widened(np.asarray(_widened(margins >= 0, 1).all(axis=0)), 1)[:-1])
    between = np.arange(_FINER, dtype="f") / _FINER
    before, after = margins[:, near, None], margins[:, near + 1, None]
    met = (before + (after - before) * between >= 0).sum(axis=0).ravel()
    # A criterion may fail for an instant, as long as the others hold.
    held = np.convolve(met, np.ones(_FINER, int), "same") > 2 * _FINER if met.size else met > 0
    places = (near[:, None] + between.astype(float)).ravel()[held]
    apart = np.flatnonzero(np.diff(places, prepend=-np.inf) >= _APART_SECONDS * _FRAME_RATE)
    starts, ends = places[apart], places[np.roll(apart, -1) - 1]
    seconds = (ends - starts) / _FRAME_RATE
    kept = (seconds > _SECONDS[0] - 1e-4) & (seconds < _SECONDS[1])
    return starts[kept], ends[kept]


def measure(by_channel: Sequence[Spindles], minutes: float) -> Values:
    return {
        "spindle_density": weighted([len(x.peaks) / (minutes or 1) for x in by_channel], minutes),
        "spindle_amplitude": mean_of_events([x.amplitudes for x in by_channel]),
        "spindle_duration": mean_of_events([x.ends - x.starts for x in by_channel]),
        "spindle_frequency": mean_of_events([x.frequencies for x in by_channel]),
    }
