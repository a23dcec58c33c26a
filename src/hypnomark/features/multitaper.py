"""One Fourier transform of each window, from which every tapered spectrum follows.

Tapering seven times and transforming each product would take seven FFTs a window, and throw most
bins away. But over its window a taper equals a short cosine or sine series of twice the window's
period. Its spectrum is therefore a weighted sum of a few neighbouring bins of the bare window,
zero-padded to twice its length. That is one transform, and small products for the wanted bins.

The transform skips the padding and the other bins, in three matrix products. The window is cut into
short rows. Each row is reduced to the few shapes that the wanted frequencies can take in it. Then
the rows are combined down and across, as in one step of an FFT.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hypnomark.foundation.arrays import Floats, Integers

Complex = NDArray[np.complex64]

_HALF_BANDWIDTH = 4.0
_CACHE_BYTES = 1_000_000
_ROW = 100
"""The samples in a row. The nearest length that divides a window is used."""
_TOGETHER = 4
"""The bins in one product. For one alone, BLAS spends as long on packing as on arithmetic."""
_REACH = 14
"""The half bins used on each side of a bin, enough to match the tapers to float32's precision."""


def transform(windows: Floats, first: int, last: int) -> Complex:
    """Return the Fourier transform of (channels, windows, samples), for bins `first` to `last`.

    The result is (half bins, windows, channels). Time zero is the middle of the window, about which
    each taper is even or odd.
    """
    channels, n_windows, size = windows.shape
    shapes, down, across, group, slot = _factors(size, first, last)
    reduced = windows.reshape(channels, -1, len(shapes)) @ shapes
    reduced = reduced.reshape(channels, n_windows, -1, shapes.shape[1]).swapaxes(0, 1)
    reduced[..., 0] -= reduced[..., 0].mean(axis=-1, keepdims=True)  # the window's mean
    folded = np.matmul(down, reduced, order="C").reshape(n_windows * channels, len(across), -1)
    spectra = (folded.swapaxes(0, 1) @ across).view(np.complex64)
    return spectra[group, :, slot].reshape(-1, n_windows, channels)


@lru_cache(maxsize=8)
def _factors(size: int, first: int, last: int) -> tuple[Floats, Floats, Floats, Integers, Integers]:
    """Return the transform's three matrices, and each bin's group and slot in their product.

    Bins that are equal or opposite modulo twice the number of rows form a group.
    """
    bins = np.arange(2 * first - _REACH, 2 * last + _REACH + 1)
    length = min((n for n in range(1, 2 * _ROW) if size % n == 0), key=lambda n: abs(n - _ROW))
    rows = size // length
    phasors = np.exp(-1j * np.pi * np.outer(bins, np.arange(length) - size / 2) / size)
    waves = np.concatenate([phasors.real, phasors.imag])
    _, singular_values, shapes = np.linalg.svd(waves - waves.mean(axis=1, keepdims=True), False)
    needed = shapes[singular_values > max(1e-7 * singular_values[0], 1e-9)]
    shapes = np.linalg.qr(np.vstack([np.ones(length), needed]).T)[0]  # The first is constant.

    signed = (bins + rows) % (2 * rows) - rows
    residues, group = np.unique(np.abs(signed), return_inverse=True)
    slot = np.array(
        [np.count_nonzero(group[:index] == residue) for index, residue in enumerate(group)]
    )
    down = np.exp(-1j * np.pi * np.outer(residues, np.arange(rows)) / rows)
    across = np.zeros((len(residues), 2, shapes.shape[1], slot.max() + 1), np.complex64)
    across[group, 0, :, slot] = phasors @ shapes
    across[group, 1, :, slot] = phasors @ shapes * np.where(signed < 0, -1j, 1j)[:, None]
    return (
        shapes.astype(np.float32, order="C"),
        np.stack([down.real, down.imag], axis=1).reshape(-1, rows).astype(np.float32),
        across.reshape(len(residues), 2 * shapes.shape[1], -1).view(np.float32),
        group,
        slot,
    )


def tapered(transformed: Complex, taps: Floats) -> Complex:
    """Apply tapers to the result of `transform`, and return (bins, tapers, windows, channels).

    The spectra are exact up to a phase that all channels share.
    """
    flat = transformed.reshape(len(transformed), -1).view(np.float32)
    out = np.empty(((len(flat) + 1) // 2 - _REACH, len(taps), flat.shape[1]), np.float32)
    whole = len(out) // _TOGETHER * _TOGETHER
    _slide(taps, flat, _TOGETHER, out[:whole])
    _slide(taps, flat[2 * whole :], len(out) - whole, out[whole:])
    return out.view(np.complex64).reshape(-1, len(taps), *transformed.shape[1:])


def _slide(taps: Floats, flat: Floats, together: int, out: Floats) -> None:
    """Convolve the half bins with the taps into `out`, in one product for each `together` bins."""
    if not len(out):
        return
    banded = np.zeros((together, len(taps), taps.shape[1] + 2 * (together - 1)), np.float32)
    for offset, block in enumerate(banded):
        block[:, 2 * offset : 2 * offset + taps.shape[1]] = taps
    # A view, and not a copy, of the overlapping runs of half bins that each product needs.
    shape = (len(out) // together, banded.shape[2], flat.shape[1])
    row = flat.strides[0]
    neighbours = np.ndarray(
        shape, np.float32, flat, strides=(2 * together * row, row, flat.itemsize)
    )
    np.matmul(
        banded.reshape(-1, shape[1]), neighbours, out=out.reshape(len(neighbours), -1, shape[2])
    )


def tapered_in_parts(transformed: Complex, taps: Floats) -> Iterator[Complex]:
    """Yield the result of `tapered`, in as many bins at a time as fit the processor's cache."""
    products = max(1, _CACHE_BYTES // (2 * _TOGETHER * len(taps) * transformed[0].nbytes))
    step = 2 * _TOGETHER * products
    for start in range(0, len(transformed) - 2 * _REACH, step):
        yield tapered(transformed[start : start + step + 2 * _REACH - 1], taps)


@lru_cache(maxsize=8)
def slepian_taps(size: int) -> Floats:
    """Return each taper as weights on neighbouring half bins, (tapers, taps).

    The tapers are MNE's default: the well-concentrated periodic Slepian tapers, weighted by their
    concentration.
    """
    tapers, ratios = _slepians(size)
    tapers = (tapers * np.sqrt(ratios)[:, None])[ratios > 0.9]
    angles = np.outer(np.arange(size) - size / 2, np.arange(-_REACH, _REACH + 1)) * np.pi / size
    taps = [
        np.linalg.lstsq((np.sin if order % 2 else np.cos)(angles), taper, rcond=1e-7)[0]
        for order, taper in enumerate(tapers)
    ]
    return np.array(taps, np.float32)


def _slepians(size: int, count: int = 8) -> tuple[Floats, Floats]:
    """Return the periodic Slepian tapers and their concentration ratios.

    They equal SciPy's `dpss` but for their signs. Importing that takes as long as 300 epochs.
    """
    from scipy.linalg import eigh_tridiagonal

    index = np.arange(size + 1)
    width = _HALF_BANDWIDTH / (size + 1)
    tapers = eigh_tridiagonal(
        np.square(size / 2 - index) * np.cos(2 * np.pi * width),
        index[1:] * (size + 1 - index[1:]) / 2,
        select="i",
        select_range=(size + 1 - count, size),
    )[1].T[::-1]
    autocorrelations = np.array([np.correlate(taper, taper, "full")[size:] for taper in tapers])
    return tapers[:, :-1], autocorrelations @ (
        np.where(index, 4, 2) * width * np.sinc(2 * width * index)
    )


def hamming_taps(size: int) -> Floats:
    """Return a Hamming taper of unit energy, as weights on neighbouring half bins."""
    taps = np.zeros((1, 2 * _REACH + 1), np.float32)
    taps[0, _REACH - 2 : _REACH + 3 : 2] = 0.23, 0.54, 0.23
    return taps / np.float32(np.sqrt(size * np.square(taps).sum()))
