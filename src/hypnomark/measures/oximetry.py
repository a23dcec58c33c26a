"""From an oximeter's channel to one SpO2 value a second, without the faults of its probe."""

import math

import numpy as np
from scipy.ndimage import median_filter

from hypnomark.core.recording import Recording
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.measures.timeline import read_blocks, runs, seconds_of

TOLERANCE = 0.05
"""Points of SpO2 by which a file's scaling may miss a threshold."""
_LOWEST, _HIGHEST = 50, 100.75
"""The readings that can be true. The top leaves room for noise around 100%."""
_ABRUPT_POINTS, _ABRUPT_SECONDS = 15, 5
"""A fall that is faster than blood can lose its oxygen."""
_RECOVERED_POINTS = 10
"""A fault lasts until the reading is back within this much of its earlier level."""
_LEVEL_SECONDS = 120
_PAUSE_SECONDS = 30
"""For how long a slide may rest at one reading, as an oximeter holds its last value."""
_MARGIN_SECONDS = 10
_SPIKE_POINTS = 4
_NOISE_POINTS = 0.15
_SAMPLES_A_SECOND = 25
_BLOCK_SECONDS = 600


def read_saturation(recording: Recording, channel: int) -> Floats:
    """Return SpO2 in percent for each second of the recording, and NaN where it is not valid."""
    readings = _each_second(recording, channel)
    if _in_range(100 * readings).sum() > 100 * _in_range(readings).sum():
        readings *= 100  # The file holds fractions.
    saturation = np.where(_probe_faults(readings), np.nan, readings)
    for start, stop in runs(np.isfinite(saturation)):
        saturation[start:stop] = _without_noise(saturation[start:stop])
    return np.minimum(_in_whole_points(saturation), 100)


def _each_second(recording: Recording, channel: int) -> Floats:
    """Return each second's median reading, and NaN in the gaps. A slow channel's are held."""
    sfreq = recording.channels[channel].sfreq
    count = min(math.ceil(sfreq), _SAMPLES_A_SECOND) | 1  # The median of an odd count is a sample.
    within_second = (np.arange(count) + 0.5) / count
    readings = np.full(math.ceil(recording.end), np.nan)
    for block in read_blocks(recording, channel, _BLOCK_SECONDS):
        covered = seconds_of(block.onset, len(block.samples) / sfreq)
        seconds = np.arange(covered.start, min(covered.stop, len(readings)))
        positions = ((seconds[:, None] + within_second - block.onset) * sfreq).astype(int)
        samples = np.nan_to_num(block.samples.take(positions, mode="clip"), posinf=0, neginf=0)
        readings[seconds] = np.median(samples, axis=1)
    return readings


def _in_range(readings: Floats) -> Booleans:
    return (readings > _LOWEST + TOLERANCE) & (readings < _HIGHEST)


def _probe_faults(readings: Floats) -> Booleans:
    """Mark impossible readings and abrupt falls, with the slides that lead to them and back."""
    in_range = _in_range(readings)
    if not in_range.any():
        return ~in_range
    possible = np.where(in_range, readings, np.nan)
    impossible = np.isfinite(readings) & ~in_range
    for lag in range(1, _ABRUPT_SECONDS + 1):
        impossible[lag:] |= possible[:-lag] - possible[lag:] > _ABRUPT_POINTS
    usual_level = np.median(readings[in_range])
    faulty = impossible.copy()
    for start, stop in runs(impossible):
        start -= _slide_seconds(possible[:start][::-1])
        earlier = slice(max(0, start - _LEVEL_SECONDS), start)
        sound = readings[earlier][in_range[earlier] & ~faulty[earlier]]
        level = np.median(sound) if len(sound) else usual_level
        recovered = possible[stop:] >= level - _RECOVERED_POINTS
        stop += recovered.argmax() if recovered.any() else len(recovered)
        stop += _slide_seconds(possible[stop:])
        faulty[max(0, start - _MARGIN_SECONDS) : stop + _MARGIN_SECONDS] = True
    return faulty


def _slide_seconds(outwards: Floats) -> int:
    """Return for how long the readings keep climbing, given in order of distance from a fault."""
    reached = 0
    while reached < len(outwards):
        higher = outwards[reached : reached + _PAUSE_SECONDS + 1] > outwards[reached] + 0.5
        if not higher.any():
            break
        reached += int(higher.argmax())
    return reached


def _without_noise(saturation: Floats) -> Floats:
    """Remove spikes of up to 3 s. Smooth only a noisy signal, since that makes dips shallower."""
    median = median_filter(saturation, 7, mode="mirror")
    saturation = np.where(np.abs(saturation - median) > _SPIKE_POINTS, median, saturation)
    if len(saturation) > 2 and np.median(np.abs(np.diff(saturation, 2))) > _NOISE_POINTS:
        return median_filter(saturation, 5, mode="mirror")
    return saturation


def _in_whole_points(saturation: Floats) -> Floats:
    """Undo a coarse scaling's error, if the oximeter evidently gave whole numbers."""
    whole = np.round(saturation)
    near = np.abs(saturation - whole) < 0.25
    if near.sum() < 0.98 * np.isfinite(saturation).sum():
        return saturation
    return np.where(near, whole, saturation)
