"""One Fourier transform of each window, from which every tapered spectrum follows.

Tapering seven times and transforming each product would take seven FFTs a window, and throw most
bins away. But over its window a taper equals a short cosine or sine series of twice the window's
period. Its spectrum is therefore a weighted sum of a few neighbouring bins of the bare window,
zero-padded to twice its length. That is one FFT, and small products for the wanted bins alone.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft

from hypnomark.foundation.arrays import Floats

Complex = NDArray[np.complex64]

_HALF_BANDWIDTH = 4.0
_REACH = 14
"""Half bins on each side. The series then matches the tapers to float32's precision."""


def transform(windows: Floats, first: int, last: int) -> Complex:
    """(channels, windows, samples) -> (half bins, windows, channels), for bins `first` to `last`.

    Time zero is the middle of the window, about which each taper is even or odd.
    """
    size = windows.shape[-1]
    padded = np.zeros((*windows.shape[:2], 2 * size), np.float32)
    np.subtract(windows, windows.mean(axis=-1, keepdims=True), out=padded[..., :size])
    wanted = np.arange(2 * first - _REACH, 2 * last + _REACH + 1)
    folded = wanted % (2 * size)
    mirrored = folded > size  # below 0 Hz, or above the Nyquist limit
    spectra = rfft(padded).T[np.where(mirrored, 2 * size - folded, folded)]
    spectra[mirrored] = spectra[mirrored].conj()
    turn = np.array([1, 1j, -1, -1j], np.complex64)[wanted % 4]
    return np.multiply(spectra, turn[:, None, None], order="C")


def tapered(transformed: Complex, taps: Floats) -> Complex:
    """-> (bins, tapers, windows, channels), up to a phase that all channels share."""
    flat = transformed.reshape(len(transformed), -1).view(np.float32)
    neighbours = sliding_window_view(flat, taps.shape[1], axis=0)[::2].transpose(0, 2, 1)
    return (taps @ neighbours).view(np.complex64).reshape(-1, len(taps), *transformed.shape[1:])


@lru_cache(maxsize=8)
def slepian_taps(size: int) -> Floats:
    """MNE's default: the well-concentrated periodic Slepian tapers, weighted by concentration."""
    from scipy.signal.windows import dpss

    tapers, ratios = dpss(size, _HALF_BANDWIDTH, 8, sym=False, norm=2, return_ratios=True)
    tapers = (tapers * np.sqrt(ratios)[:, None])[ratios > 0.9]
    angles = np.outer(np.arange(size) - size / 2, np.arange(-_REACH, _REACH + 1)) * np.pi / size
    taps = [
        np.linalg.lstsq((np.sin if order % 2 else np.cos)(angles), taper, rcond=1e-7)[0]
        for order, taper in enumerate(tapers)
    ]
    return np.array(taps, np.float32)


def hamming_taps(size: int) -> Floats:
    """Of unit energy."""
    taps = np.zeros((1, 2 * _REACH + 1), np.float32)
    taps[0, _REACH - 2 : _REACH + 3 : 2] = 0.23, 0.54, 0.23
    return taps / np.float32(np.sqrt(size * np.square(taps).sum()))
