"""From an ECG to its normal-to-normal intervals: those between two sound beats of sinus rhythm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from hypnomark.core.recording import Recording
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.measures.timeline import read_blocks

LOWEST_SFREQ = 64
"""The detector reads the ECG up to 30 Hz."""
_PIECE_SECONDS = 30
"""The detector starts afresh this often, so that an artefact upsets its thresholds only briefly."""
_OVERLAP_SECONDS = 6
_EDGE_SECONDS = 1
"""The end of a piece, where the filter rings, is left to the next piece."""
_QRS_BAND = (5, 30)
_HALF_BEAT_SECONDS = 0.2
_LEAST_CORRELATION = 0.8
_LEAST_PROMINENCE = 4
"""How many times the R wave must exceed the signal's median size. Noise and hum stay under it."""
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.3, 2.0
_LARGEST_DEVIATION = 0.2


class Intervals(NamedTuple):
    """Intervals between heartbeats, in order of time."""

    ends: Floats
    """The time of the beat that ends each, in seconds from the start of the recording."""
    seconds: Floats


def normal_intervals(
    recording: Recording, channel: int, checkpoint: Callable[[], None] = lambda: None
) -> Intervals:
    """Return the normal-to-normal intervals of an ECG channel of either polarity and any gain.

    `checkpoint` is called before each piece, and may raise to end the work.
    """
    from scipy.signal import butter

    sfreq = recording.channels[channel].sfreq
    band_pass = butter(2, _QRS_BAND, "bandpass", output="sos", fs=sfreq)
    ends: list[Floats] = [np.zeros(0)]
    lengths: list[Floats] = [np.zeros(0)]
    overlap = np.zeros(0)
    latest = -np.inf
    for block in read_blocks(recording, channel, _PIECE_SECONDS):
        checkpoint()
        if block.first:
            overlap = np.zeros(0)
        piece = np.concatenate([overlap, np.nan_to_num(block.samples, posinf=0, neginf=0)])
        found = _intervals_in(piece, sfreq, band_pass)
        times = found.ends + block.onset - len(overlap) / sfreq
        new = times > latest + _SHORTEST_SECONDS / 2
        if not block.last:
            new &= found.ends < len(piece) / sfreq - _EDGE_SECONDS
        if new.any():
            ends.append(times[new])
            lengths.append(found.seconds[new])
            latest = ends[-1][-1]
        overlap = piece[-round(_OVERLAP_SECONDS * sfreq) :]
    return Intervals(np.concatenate(ends), np.concatenate(lengths))


def _intervals_in(ecg: Floats, sfreq: float, band_pass: Floats) -> Intervals:
    """Return the normal-to-normal intervals of one piece, timed from its first sample."""
    from scipy.signal import sosfiltfilt
    from sleepecg import detect_heartbeats

    nothing = Intervals(np.zeros(0), np.zeros(0))
    changing = np.flatnonzero(np.diff(ecg))
    if not len(changing) or len(ecg) - changing[0] < _OVERLAP_SECONDS * sfreq:
        return nothing
    ecg = (ecg - np.median(ecg)) / np.ptp(ecg)
    filtered = sosfiltfilt(band_pass, ecg)
    if _points_down(filtered, sfreq):
        ecg, filtered = -ecg, -filtered
    half = round(_HALF_BEAT_SECONDS * sfreq)
    beats = detect_heartbeats(ecg, sfreq)
    beats = beats[(beats >= half) & (beats < len(ecg) - half)]
    if len(beats) < 4:
        return nothing
    sound = _resemble_each_other(filtered, beats, half)
    if sound.mean() < 0.5:
        return nothing
    times = _peak_positions(filtered, beats) / sfreq
    intervals = np.diff(times)
    normal = sound[:-1] & sound[1:] & _in_rhythm(intervals)
    return Intervals(times[1:][normal], intervals[normal])


def _points_down(filtered: Floats, sfreq: float) -> bool:
    """Return whether the QRS complexes are mainly negative. The detector looks for maxima."""
    size = round(_LONGEST_SECONDS * sfreq)
    windows = sliding_window_view(filtered, size)[::size]
    return bool(np.median(windows.max(axis=1) + windows.min(axis=1)) < 0)


def _resemble_each_other(filtered: Floats, beats: Integers, half: int) -> Booleans:
    """Mark the beats with the shape and size of the median beat, if that stands out as a QRS does.

    The detector finds beats in any signal. This removes artefacts, noise and ventricular beats.
    """
    shapes = sliding_window_view(filtered, 2 * half + 1)[beats - half]
    template = np.median(shapes, axis=0)
    if template[half] <= _LEAST_PROMINENCE * np.median(np.abs(filtered)):
        return np.zeros(len(beats), bool)
    sizes = np.linalg.norm(shapes, axis=1)
    usual_size = np.linalg.norm(template)
    alike = shapes @ template > _LEAST_CORRELATION * sizes * usual_size
    return alike & (sizes > usual_size / 2) & (sizes < usual_size * 2)


def _peak_positions(filtered: Floats, beats: Integers) -> Floats:
    """Place each peak between samples by a parabola, so that a low rate adds no variability."""
    before, peak, after = filtered[beats - 1], filtered[beats], filtered[beats + 1]
    curvature = np.minimum(before - 2 * peak + after, -1e-30)
    return beats + np.clip((before - after) / (2 * curvature), -0.5, 0.5)


def _in_rhythm(intervals: Floats) -> Booleans:
    """Mark the intervals near the median of their neighbours, unless they follow an early beat."""
    deviation = intervals / median_filter(intervals, 11, mode="mirror") - 1
    regular = np.abs(deviation) <= _LARGEST_DEVIATION
    regular[1:] &= deviation[:-1] >= -_LARGEST_DEVIATION
    return regular & (intervals >= _SHORTEST_SECONDS) & (intervals <= _LONGEST_SECONDS)
