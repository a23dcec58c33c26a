"""One epoch, and the transforms that its features share. Each is computed when first asked for."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from hypnomark.features import multitaper
from hypnomark.features.multitaper import Complex
from hypnomark.foundation.arrays import Floats

Band = tuple[float, float]
TINY = np.float32(1e-30)
"""Keeps a flat channel's features finite."""
_SLACK = 1e-9


class Analysis:
    def __init__(
        self,
        samples: Floats,
        sfreq: float,
        bands: Sequence[Band],
        window_seconds: float,
        lag_seconds: float,
    ):
        """`samples` is (channels, samples). Spectra are computed as far as `bands` reach."""
        self.sfreq, self.lag_seconds = sfreq, lag_seconds
        self.window_size = round(window_seconds * sfreq)
        self._first, self._last = _reach(tuple(bands), self.window_size, sfreq)
        # An offset would cost float32 its precision.
        some = samples[:, ::61].astype(np.float64)
        offsets = some.mean(axis=1, keepdims=True).astype(np.result_type(samples, np.float32))
        self.samples: Floats = np.subtract(samples, offsets, out=np.empty(samples.shape, "f4"))
        self.gain = 1.0
        """What `samples` were divided by, so that products of four fit float32 in any unit."""
        if not 1e-2 < (size := float(np.ptp(some - offsets))) < 1e5 and size > 0:
            self.gain = size
            self.samples /= size

    def band_means(self, by_bin: Floats, bands: Sequence[Band]) -> Floats:
        """(bins, ...) -> (bands, ...). A band includes both its edges, as in MNE."""
        weights = _weights(tuple(bands), self.window_size, self.sfreq, self._first, len(by_bin))
        return (weights @ by_bin.reshape(len(by_bin), -1)).reshape(-1, *by_bin.shape[1:])

    @cached_property
    def windows(self) -> Floats:
        """(channels, windows, samples)."""
        whole = self.samples.shape[1] // self.window_size * self.window_size
        return self.samples[:, :whole].reshape(len(self.samples), -1, self.window_size)

    @cached_property
    def transformed(self) -> Complex:
        return multitaper.transform(self.windows, self._first, self._last)

    @cached_property
    def spectra(self) -> Complex:
        """(bins, tapers, windows, channels)."""
        return multitaper.tapered(self.transformed, multitaper.slepian_taps(self.window_size))

    @cached_property
    def cross_spectra(self) -> Complex:
        """(bins, channels, channels), in no particular unit."""
        taps, channels = multitaper.slepian_taps(self.window_size), len(self.samples)
        cross, done = np.empty((self._last - self._first + 1, channels, channels), np.complex64), 0
        for spectra in multitaper.tapered_in_parts(self.transformed, taps):
            rows = spectra.reshape(len(spectra), -1, channels)
            # BLAS is twice as quick at small real products as at complex ones.
            real = rows.view(np.float32).transpose(0, 2, 1) @ rows.conj().view(np.float32)
            halves, own = real.view(np.complex64), cross[done : (done := done + len(rows))]
            np.multiply(halves[:, 1::2], 1j, out=own)
            own += halves[:, ::2]
        return cross

    def normalised(self, part: Floats) -> Floats:
        """A part of `cross_spectra`, such as its magnitude, becomes that part of coherency."""
        powers = np.diagonal(self.cross_spectra, axis1=1, axis2=2).real
        scale = 1 / np.sqrt(np.maximum(powers, TINY))
        return part * np.einsum("bi,bj->bij", scale, scale)

    @cached_property
    def cosines(self) -> Floats:
        """The cosine transform. It mirrors the epoch at both ends, so drift leaves no jump."""
        from scipy.fft import dct

        return dct(self.samples - self.samples.mean(axis=1, keepdims=True), norm="ortho")

    def passed_cosines(self, band: Band) -> Floats:
        """`cosines` after a third-order Butterworth band-pass, run forwards and backwards."""
        return self.cosines * _squared_response(band, self.sfreq, self.samples.shape[1])

    def resampled(self, sfreq: float) -> Floats:
        """(channels, samples), for a lower rate."""
        from scipy.fft import idct

        size = round(self.samples.shape[1] * sfreq / self.sfreq)
        return idct(self.cosines.astype(np.float64), n=size, norm="ortho")


@lru_cache(maxsize=64)
def _reach(bands: tuple[Band, ...], size: int, sfreq: float) -> tuple[int, int]:
    """The first bin and the last."""
    low, high = (edge * size / sfreq for edge in (min(bands)[0], max(x for _, x in bands)))
    return math.ceil(low - _SLACK), min(math.floor(high + _SLACK), size // 2)


@lru_cache(maxsize=32)
def _weights(bands: tuple[Band, ...], size: int, sfreq: float, start: int, bins: int) -> Floats:
    weights = np.zeros((len(bands), bins), np.float32)
    for row, band in zip(weights, bands, strict=True):
        first, last = _reach((band,), size, sfreq)
        row[first - start : last - start + 1] = 1 / (last - first + 1)
    return weights


@lru_cache(maxsize=32)
def _squared_response(band: Band, sfreq: float, size: int) -> Floats:
    from scipy.signal import butter, freqz_sos

    if band[1] < sfreq / 2:
        sections = butter(3, band, "bandpass", fs=sfreq, output="sos")
    else:
        sections = butter(3, band[0], "highpass", fs=sfreq, output="sos")
    return np.square(np.abs(freqz_sos(sections, size)[1])).astype(np.float32)
