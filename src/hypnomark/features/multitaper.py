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
"""Samples, or the nearest length that divides a window."""
_TOGETHER = 4
"""Bins in one product. For one alone, BLAS spends as long on packing as on arithmetic."""
_REACH = 14
"""Half bins on each side. The series then matches the tapers to float32's precision."""


def transform(windows: Floats, first: int, last: int) -> Complex:
    """(channels, windows, samples) -> (half bins, windows, channels), for bins `first` to `last`.

    Time zero is the middle of the window, about which each taper is even or odd.
    """
    channels, count, size = windows.shape
    shapes, down, across, group, slot = _factors(size, first, last)
    reduced = windows.reshape(channels, -1, len(shapes)) @ shapes
    reduced = reduced.reshape(channels, count, -1, shapes.shape[1]).swapaxes(0, 1)
    reduced[..., 0] -= reduced[..., 0].mean(axis=-1, keepdims=True)  # the window's mean
    folded = np.matmul(down, reduced, order="C").reshape(count * channels, len(across), -1)
    found = (folded.swapaxes(0, 1) @ across).view(np.complex64)
    return found[group, :, slot].reshape(-1, count, channels)


@lru_cache(maxsize=8)
def _factors(size: int, first: int, last: int) -> tuple[Floats, Floats, Floats, Integers, Integers]:
    """The three matrices, and where each bin stands in their product.

    Bins that are equal or opposite modulo twice the number of rows form a group.
    """
    bins = np.arange(2 * first - _REACH, 2 * last + _REACH + 1)
    length = min((n for n in range(1, 2 * _ROW) if size % n == 0), key=lambda n: abs(n - _ROW))
    rows = size // length
    turns = np.exp(-1j * np.pi * np.outer(bins, np.arange(length) - size / 2) / size)
    waves = np.concatenate([turns.real, turns.imag])
    _, strengths, shapes = np.linalg.svd(waves - waves.mean(axis=1, keepdims=True), False)
    needed = shapes[strengths > max(1e-7 * strengths[0], 1e-9)]
    shapes = np.linalg.qr(np.vstack([np.ones(length), needed]).T)[0]  # The first is constant.

    signed = (bins + rows) % (2 * rows) - rows
    residues, group = np.unique(np.abs(signed), return_inverse=True)
    slot = np.array([np.count_nonzero(group[:k] == own) for k, own in enumerate(group)])
    down = np.exp(-1j * np.pi * np.outer(residues, np.arange(rows)) / rows)
    across = np.zeros((len(residues), 2, shapes.shape[1], slot.max() + 1), np.complex64)
    across[group, 0, :, slot] = turns @ shapes
    across[group, 1, :, slot] = turns @ shapes * np.where(signed < 0, -1j, 1j)[:, None]
    return (
        shapes.astype(np.float32, order="C"),
        np.stack([down.real, down.imag], axis=1).reshape(-1, rows).astype(np.float32),
        across.reshape(len(residues), 2 * shapes.shape[1], -1).view(np.float32),
        group,
        slot,
    )


def tapered(transformed: Complex, taps: Floats) -> Complex:
    """-> (bins, tapers, windows, channels), up to a phase that all channels share."""
    flat = transformed.reshape(len(transformed), -1).view(np.float32)
    out = np.empty(((len(flat) + 1) // 2 - _REACH, len(taps), flat.shape[1]), np.float32)
    whole = len(out) // _TOGETHER * _TOGETHER
    _slide(taps, flat, _TOGETHER, out[:whole])
    _slide(taps, flat[2 * whole :], len(out) - whole, out[whole:])
    return out.view(np.complex64).reshape(-1, len(taps), *transformed.shape[1:])


def _slide(taps: Floats, flat: Floats, together: int, out: Floats) -> None:
    """Fills `out`, with one banded product for each `together` bins."""
    if not len(out):
        return
    banded = np.zeros((together, len(taps), taps.shape[1] + 2 * (together - 1)), np.float32)
    for k, own in enumerate(banded):
        own[:, 2 * k : 2 * k + taps.shape[1]] = taps
    shape, row = (len(out) // together, banded.shape[2], flat.shape[1]), flat.strides[0]
    near = np.ndarray(shape, np.float32, flat, strides=(2 * together * row, row, flat.itemsize))
    np.matmul(banded.reshape(-1, shape[1]), near, out=out.reshape(len(near), -1, shape[2]))


def tapered_in_parts(transformed: Complex, taps: Floats) -> Iterator[Complex]:
    """`tapered`, in as many bins at a time as stay in the processor's cache."""
    products = max(1, _CACHE_BYTES // (2 * _TOGETHER * len(taps) * transformed[0].nbytes))
    step = 2 * _TOGETHER * products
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
