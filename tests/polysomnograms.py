"""Simulated SpO2 and ECG with known contents, and recordings of them in memory."""

import numpy as np

from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.core.stages import Hypnogram


def in_memory(kind, samples, sfreq, stages="N2", spans=None, **fields):
    """Return a recording of one channel, whose reader refuses to go back or to read much at once.

    `stages` is one stage for all of it, a stage for each epoch, or None.
    """
    seconds = len(samples) / sfreq
    spans = spans or (Span(0, seconds),)
    reached = 0

    def read(indices, start, stop):
        nonlocal reached
        (span,) = [s for s in spans if s.onset <= start and stop <= s.onset + s.seconds + 1e-6]
        assert start >= reached and stop - start <= 900
        reached = stop
        first = round(span.onset * sfreq)
        part = samples[first + span.position(start, sfreq) : first + span.position(stop, sfreq)]
        return [np.asarray(part, np.float32)]

    if isinstance(stages, str):
        hypnogram = Hypnogram.constant(stages, seconds)
    else:
        hypnogram = stages and Hypnogram(tuple(stages))
    return Recording("night", (Channel(kind, sfreq, kind=kind),), spans, read, hypnogram, **fields)


def spo2(seconds, onsets=(), depth=4, length=30, sfreq=1, baseline=96):
    """Return SpO2 with a dip at each onset. A dip's area is half its depth times its length."""
    time = np.arange(round(seconds * sfreq)) / sfreq
    signal = np.full(len(time), float(baseline))
    for onset in onsets:
        inside = slice(*np.searchsorted(time, [onset, onset + length]))
        signal[inside] -= depth * np.sin(np.pi * (time[inside] - onset) / length) ** 2
    return signal


def beat_times(seconds, rate=60, swing=0.04):
    """Return the times of beats whose intervals swing with breathing, by `swing` seconds."""
    times = [0.5]
    while times[-1] < seconds:
        times.append(times[-1] + 60 / rate + swing * np.sin(2 * np.pi * times[-1] / 4.3))
    return np.array(times[:-1])


def ecg(seconds, beats, sfreq=128, noise=0.02, width=1, seed=0):
    """Return an ECG in millivolts, with P, Q, R, S and T waves at each beat."""
    time = np.arange(round(seconds * sfreq)) / sfreq
    signal = noise * np.random.default_rng(seed).standard_normal(len(time))
    waves = [(-0.16, 0.12, 0.025), (-0.03, -0.1, 0.01), (0, 1, 0.011), (0.03, -0.25, 0.01)]
    for beat in beats:
        near = slice(*np.searchsorted(time, [beat - 0.6, beat + 0.9]))
        for lag, height, spread in (*waves, (0.24, 0.3, 0.045)):
            signal[near] += height * np.exp(
                -((((time[near] - beat) / width - lag) / spread) ** 2) / 2
            )
    return signal
