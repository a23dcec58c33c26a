"""Build an epoch in the frequency domain, and turn it into samples with one inverse FFT."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hypnomark.features import BANDS
from hypnomark.foundation.arrays import Floats
from hypnomark.simulation.mixing import HeadModel, SharedSource, draw_mixing
from hypnomark.simulation.scalp import topography
from hypnomark.simulation.spectra import EPOCH_SECONDS, FREQUENCIES, SFREQ, SHAPES, Traits, density

_SAMPLES = round(SFREQ * EPOCH_SECONDS)
_MAINS_BIN = 50 * EPOCH_SECONDS
# The lowest and the highest band also take what lies beyond them.
_EDGES = (0, *(round(low * EPOCH_SECONDS) for low, _ in list(BANDS.values())[1:]), len(FREQUENCIES))


def synthesise(
    head: HeadModel,
    traits: Traits,
    planted: Sequence[SharedSource],
    stage: str,
    generators: Iterable[np.random.Generator],
) -> Iterator[Floats]:
    """Yield an epoch of (electrodes, samples) float32 microvolts for each generator."""
    from scipy.fft import irfft

    # A bin whose two parts are standard normal adds 4 x amplitude^2 to the variance.
    amplitude = np.sqrt(density(traits, stage) / (4 * EPOCH_SECONDS))
    electrodes, bins = amplitude.shape
    for rng in generators:
        sources = rng.standard_normal((electrodes, 2 * bins), np.float32).view(np.complex64)
        for _ in range(rng.poisson(SHAPES[stage].spindles)):
            _add_spindle(sources, traits.spindle_hz, rng)
        spectrum = np.zeros((electrodes, _SAMPLES // 2 + 1), np.complex64)
        for band, mixing in enumerate(draw_mixing(head, planted, rng)):
            inside = slice(_EDGES[band], _EDGES[band + 1])
            spectrum[:, inside] = mixing @ sources[:, inside]
        spectrum[:, :bins] *= amplitude * np.float32(rng.lognormal(0, 0.08))
        spectrum[:, _MAINS_BIN] += traits.mains / 2 * np.exp(2j * np.pi * rng.random())
        yield irfft(spectrum, _SAMPLES, norm="forward", overwrite_x=True)


def _add_spindle(sources: NDArray[np.complex64], hz: float, rng: np.random.Generator) -> None:
    """Add a burst of about a second near the vertex to the sources' spectra.

    Its envelope is a Gaussian in time, and so it is a Gaussian in frequency too.
    """
    centre = rng.normal(hz, 0.25)
    width = rng.uniform(0.45, 0.7)
    near = np.flatnonzero(np.abs(FREQUENCIES - centre) < 4 * width)
    bell = np.exp(-(((FREQUENCIES[near] - centre) / width) ** 2) / 2)
    turns = rng.random() - FREQUENCIES[near] * rng.uniform(1, EPOCH_SECONDS - 1)
    weights = topography(rng.normal(0, 0.15), rng.normal(-0.1, 0.2), 0.5)
    burst = rng.uniform(1.3, 2.2) * bell * np.exp(2j * np.pi * turns)
    sources[:, near] += np.outer(weights, burst)
