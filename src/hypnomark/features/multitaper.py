"""One multitaper transform of an epoch, shared by every band."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hypnomark.arrays import Floats

_HALF_BANDWIDTH = 4.0


@lru_cache(maxsize=8)
def _tapers(n_samples: int) -> Floats:
    """MNE's default: the well-concentrated periodic Slepian tapers, weighted by concentration."""
    from scipy.signal.windows import dpss

    tapers, ratios = dpss(n_samples, _HALF_BANDWIDTH, 8, sym=False, norm=2, return_ratios=True)
    return (tapers * np.sqrt(ratios)[:, None])[ratios > 0.9].astype(np.float32)


def band_coherence(
    epoch: Floats, sfreq: float, bands: Sequence[tuple[float, float]], window_seconds: float
) -> Floats:
    """(channels, samples) -> the magnitude of coherency as (bands, channels, channels)."""
    from scipy.fft import rfft

    size = round(window_seconds * sfreq)
    channels = len(epoch)
    windows = epoch[:, : epoch.shape[1] // size * size].reshape(channels, -1, size)
    windows = windows - windows.mean(axis=-1, keepdims=True)
    peak = np.abs(windows).max(axis=(1, 2), keepdims=True)
    windows = (windows / np.where(peak > 0, peak, 1)).astype(np.float32)
    frequencies = np.arange(size // 2 + 1) * (sfreq / size)
    used = int(np.searchsorted(frequencies, max(high for _, high in bands) + 1e-9))
    spectra = rfft(windows[:, :, None] * _tapers(size))[..., :used].reshape(channels, -1, used)
    by_bin: NDArray[np.complex64] = np.ascontiguousarray(spectra.transpose(2, 0, 1))
    norm = np.linalg.norm(by_bin, axis=-1, keepdims=True)
    by_bin /= np.where(norm > 0, norm, 1)
    magnitude = np.abs(by_bin @ by_bin.conj().transpose(0, 2, 1))
    bins = frequencies[:used]
    inside = [(bins >= low - 1e-9) & (bins <= high + 1e-9) for low, high in bands]
    return np.stack([magnitude[mask].mean(axis=0) for mask in inside])
