"""Minutes of N2 and N3 sleep, transformed once, from which every filtered signal is taken.

A filter is then a product with a few bins, and its output comes at no higher a rate than it needs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, irfft, next_fast_len, rfft

from hypnomark.foundation.arrays import Floats
from hypnomark.reading.epochs import Epoch

NREM = ("N2", "N3")
MARGIN = 10
"""Seconds on each side, which is more than the longest filter reaches."""
_HIGHEST = 40
_BUFFER_SECONDS = 600
Complex = NDArray[np.complex64]


@dataclass(frozen=True)
class Band:
    """A Hamming-windowed FIR band-pass, of the shape that MNE designs. All in Hz."""

    low: float
    high: float
    low_transition: float
    high_transition: float


@dataclass(frozen=True)
class Stretch:
    onset: float
    seconds: float
    """Both without the margins."""
    period: int
    """The seconds that were transformed. They start `MARGIN` before the onset."""
    spectrum: Complex
    """(channels, bins), in microvolts."""

    def passed(self, band: Band, sfreq: int) -> Floats:
        """(channels, samples) of the whole period."""
        size = sfreq * self.period
        first, response = _response(band, self.period)
        bins = np.zeros((len(self.spectrum), size // 2 + 1), np.complex64)
        own = slice(first, first + len(response))
        np.multiply(self.spectrum[:, own], response, out=bins[:, own])
        return irfft(bins, size, norm="forward", overwrite_x=True)

    def analytic(self, band: Band, sfreq: int) -> Complex:
        """Its size is the envelope, and its angle the phase. `sfreq` need only span the band."""
        size = sfreq * self.period
        first, response = _response(band, self.period)
        bins = np.zeros((len(self.spectrum), size), np.complex64)
        bins[:, : len(response)] = self.spectrum[:, first : first + len(response)] * (2 * response)
        return ifft(np.roll(bins, first, axis=1), norm="forward", overwrite_x=True)


@lru_cache(maxsize=256)
def _response(band: Band, period: int) -> tuple[int, Floats]:
    """The first bin that passes, and the gain from there on."""
    sfreq = 2 * _HIGHEST

    def low_pass(edge: float, transition: float) -> Floats:
        reach = round(3.3 / transition * sfreq / 2)
        lags = np.arange(-reach, reach + 1)
        taps = np.sinc(2 * edge / sfreq * lags) * np.hamming(len(lags))
        around = np.zeros(sfreq * period)
        around[lags] = taps / taps.sum()
        return rfft(around).real

    gain = low_pass(band.high + band.high_transition / 2, band.high_transition)
    gain -= low_pass(band.low - band.low_transition / 2, band.low_transition)
    first = max(1, math.ceil((band.low - band.low_transition) * period))
    last = int((band.high + band.high_transition) * period)
    return first, gain[first:last].astype(np.float32)


class Stretches:
    """Takes a night's sound epochs in order. No stretch spans a gap or a missing epoch."""

    def __init__(self) -> None:
        self._epochs: list[Epoch] = []
        self._done = 0

    def add(self, epoch: Epoch) -> Iterator[Stretch]:
        if self._epochs and abs(self._epochs[-1].onset + epoch.seconds - epoch.onset) > 1e-3:
            yield from self.finish()
        self._epochs.append(epoch)
        around = math.ceil(MARGIN / epoch.seconds)
        if (len(self._epochs) - 2 * around) * epoch.seconds >= _BUFFER_SECONDS:
            yield from self._up_to(len(self._epochs) - around)
            self._epochs, self._done = self._epochs[-2 * around :], around

    def finish(self) -> Iterator[Stretch]:
        yield from self._up_to(len(self._epochs))
        self._epochs, self._done = [], 0

    def _up_to(self, end: int) -> Iterator[Stretch]:
        epochs = self._epochs
        for wanted, run in groupby(range(self._done, end), lambda k: epochs[k].stage in NREM):
            if wanted:
                own = list(run)
                yield _stretch(
                    epochs[: own[0]], epochs[own[0] : own[-1] + 1], epochs[own[-1] + 1 :]
                )


def _stretch(before: Sequence[Epoch], own: Sequence[Epoch], after: Sequence[Epoch]) -> Stretch:
    first, around = own[0], math.ceil(MARGIN / own[0].seconds)
    seconds = len(own) * first.seconds
    period = next_fast_len(math.ceil(seconds + 2 * MARGIN), real=True)
    spectrum = np.zeros((len(first.signals), _HIGHEST * period), np.complex64)
    for row, (name, sfreq) in zip(spectrum, first.sfreqs.items(), strict=True):
        margin, size = round(MARGIN * sfreq), round(period * sfreq)
        lead = np.concatenate(
            [first.signals[name][:0], *(x.signals[name] for x in before[-around:])]
        )
        parts = [lead[-margin:], *(x.signals[name] for x in (*own, *after[:around]))]
        joined = np.concatenate(parts)[: size - margin + len(parts[0])]
        joined -= joined[::16].mean()
        missing = margin - len(parts[0])
        if len(joined) < size:
            joined = np.pad(joined, (missing, size - missing - len(joined)), "reflect")
        bins = rfft(joined, norm="forward", overwrite_x=True)[: len(row)]
        row[: len(bins)] = bins
    return Stretch(first.onset, seconds, period, spectrum)
