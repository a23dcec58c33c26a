"""One Fourier transform of each window, from which every tapered spectrum follows.

Tapering seven times and transforming each product would take seven FFTs a window, and throw most
bins away. But over its window a taper equals a short cosine or sine series of twice the window's
period. Its spectrum is therefore a weighted sum of a few neighbouring bins of the bare window,
zero-padded to twice its length. That is one FFT, and small products for the wanted bins alone.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft

from hypnomark.foundation.arrays import Floats, Integers

Complex = NDArray[np.complex64]

_HALF_BANDWIDTH = 4.0
_CACHE_BYTES = 500_000
_REACH = 14
"""Half bins on each side. The series then matches the tapers to float32's precision."""


def transform(windows: Floats, first: int, last: int) -> Complex:
    """(channels, windows, samples) -> (half bins, windows, channels), for bins `first` to `last`.

    Time zero is the middle of the window, about which each taper is even or odd.
    """
    channels, count, size = windows.shape
    bins, mirrored, turn = _wanted(size, first, last)
    spectra = np.empty((len(bins), count, channels), np.complex64)
    # A few channels at a time stay in the processor's cache, and need no fresh memory.
    step = max(1, _CACHE_BYTES // (8 * size * count))
    padded, means = np.zeros((min(step, channels), count, 2 * size), np.float32), windows.mean(-1)
    for start in range(0, channels, step):
        own, rows = slice(start, start + step), padded[: channels - start]
        np.subtract(windows[own], means[own, :, None], out=rows[..., :size])
        spectra[..., own] = rfft(rows).take(bins, axis=-1).T
    spectra[mirrored] = spectra[mirrored].conj()
    spectra *= turn
    return spectra


@lru_cache(maxsize=8)
def _wanted(size: int, first: int, last: int) -> tuple[Integers, Integers, Complex]:
    wanted = np.arange(2 * first - _REACH, 2 * last + _REACH + 1)
    folded = wanted % (2 * size)
    mirrored = folded > size  # below 0 Hz, or above the Nyquist limit
    turn = np.array([1, 1j, -1, -1j], np.complex64)[wanted % 4, None, None]
    return np.where(mirrored, 2 * size - folded, folded), np.flatnonzero(mirrored), turn


def tapered(transformed: Complex, taps: Floats) -> Complex:
    """-> (bins, tapers, windows, channels), up to a phase that all channels share."""
    flat = transformed.reshape(len(transformed), -1).view(np.float32)
    neighbours = sliding_window_view(flat, taps.shape[1], axis=0)[::2].transpose(0, 2, 1)
    return (taps @ neighbours).view(np.complex64).reshape(-1, len(taps), *transformed.shape[1:])


def tapered_in_parts(transformed: Complex, taps: Floats) -> Iterator[Complex]:
    """`tapered`, in as many bins at a time as stay in the processor's cache."""
    step = 2 * max(1, _CACHE_BYTES // (2 * len(taps) * transformed[0].nbytes))
    for start in range(0, len(transformed) - 2 * _REACH, step):
        yield tapered(transformed[start : start + step + 2 * _REACH - 1], taps)


@lru_cache(maxsize=8)
def slepian_taps(size: int) -> Floats:
    """MNE's default: the well-concentrated periodic Slepian tapers, weighted by concentration."""
    tapers, ratios = _slepians(size)
    tapers = (tapers * np.sqrt(ratios)[:, None])[ratios > 0.9]
    angles = np.outer(np.arange(size) - size / 2, np.arange(-_REACH, _REACH + 1)) * np.pi / size
    taps = [
        np.linalg.lstsq((np.sin if order % 2 else np.cos)(angles), taper, rcond=1e-7)[0]
        for order, taper in enumerate(tapers)
    ]
    return np.array(taps, np.float32)


def _slepians(size: int, count: int = 8) -> tuple[Floats, Floats]:
    """SciPy's periodic `dpss` but for the signs. Importing that takes as long as 300 epochs."""
    from scipy.linalg import eigh_tridiagonal

    at, width = np.arange(size + 1), _HALF_BANDWIDTH / (size + 1)
    tapers = eigh_tridiagonal(
        np.square(size / 2 - at) * np.cos(2 * np.pi * width),
        at[1:] * (size + 1 - at[1:]) / 2,
        select="i",
        select_range=(size + 1 - count, size),
    )[1].T[::-1]
    lagged = np.array([np.correlate(x, x, "full")[size:] for x in tapers])
    return tapers[:, :-1], lagged @ (np.where(at, 4, 2) * width * np.sinc(2 * width * at))


def hamming_taps(size: int) -> Floats:
    """Of unit energy."""
    taps = np.zeros((1, 2 * _REACH + 1), np.float32)
    taps[0, _REACH - 2 : _REACH + 3 : 2] = 0.23, 0.54, 0.23
    return taps / np.float32(np.sqrt(size * np.square(taps).sum()))
