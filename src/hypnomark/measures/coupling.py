"""How sigma activity rides on slow waves, whether or not it is a detected spindle.

A phase of 0° is the wave's crest, and ±180° its trough.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hypnomark.measures.slow_waves import SLOW, Waves
from hypnomark.measures.spindles import Spindles
from hypnomark.measures.stretches import MARGIN, Band, Complex, Stretch
from hypnomark.measures.values import Measure, Values, mean_of_events, weighted

MEASURES = {
    "coupling_share": Measure(
        "coupling share (slow waves with a sigma burst)", "of slow waves", needs_gain=True
    ),
    "coupling_phase": Measure("coupling phase", "degrees", needs_gain=True, circular=True),
    "coupling_strength": Measure("coupling strength", "0 to 1", needs_gain=True),
}
_SIGMA = Band(12, 16, 1.5, 1.5)
_SFREQ = 20
_SEARCHED_SECONDS = 1


def scan(stretch: Stretch, waves: Waves) -> Complex:
    """Return the sigma burst of each slow wave, as a complex number.

    Its magnitude is sigma's largest RMS within a second of the trough, and its angle is the slow
    wave's phase at that moment.
    """
    reach = _SEARCHED_SECONDS * _SFREQ
    firsts = np.rint((waves.troughs - stretch.onset + MARGIN) * _SFREQ).astype(int) - reach
    rms = np.abs(stretch.analytic(_SIGMA, _SFREQ)) / np.float32(np.sqrt(2))
    around = sliding_window_view(rms, 2 * reach + 1, axis=1)[waves.channels, firsts]
    peaks = (waves.channels, firsts + around.argmax(axis=1))
    return rms[peaks] * np.exp(1j * np.angle(stretch.analytic(SLOW, _SFREQ)[peaks]))


def measure(spindles: Sequence[Spindles], bursts: Sequence[Complex]) -> Values:
    """Return the share, phase and strength of coupling, from each channel's spindles and bursts.

    A burst counts if it reaches the channel's amplitude threshold for spindles, however briefly.
    That threshold is relative, so a channel without any spindle has such bursts too. Detected
    spindles cannot be counted instead: on a slow wave, sigma seldom holds enough of the power.
    """
    counts = np.array([len(of_channel) for of_channel in bursts])
    resultants = np.array([np.exp(1j * np.angle(of_channel)).sum() for of_channel in bursts])
    # The mean of a few directions is long by luck. This estimate of its square is not.
    consistency = (np.square(np.abs(resultants)) - counts) / np.maximum(counts * (counts - 1), 1)
    has_burst = [
        (np.abs(of_channel) >= detected.least_rms).astype(float)
        for detected, of_channel in zip(spindles, bursts, strict=True)
    ]
    return {
        "coupling_share": mean_of_events(has_burst),
        "coupling_phase": weighted(np.angle(resultants, deg=True), counts),
        "coupling_strength": weighted(np.sqrt(consistency.clip(0)), counts - 1),
    }
