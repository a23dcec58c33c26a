"""A recording's samples in the vault: float32 microvolts in 30 s blocks, channel after channel."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.reading.electrodes import ELECTRODES
from hypnomark.reading.recording import Channel, Recording, Span
from hypnomark.vault.sealed import SealedFile

_BLOCK_SECONDS = 30.0
_SAMPLE = np.dtype("<f4")


def eeg_picks(recording: Recording) -> list[int]:
    """The channels that are stored. Others are of no use, and their labels may hold anything."""
    found = recording.electrodes
    return [
        found[name]
        for name in (*ELECTRODES, *sorted(found.keys() - {*ELECTRODES}))
        if name in found
    ]


def blocks(spans: Sequence[Span]) -> Iterator[tuple[Span, float, float]]:
    for span in spans:
        for k in range(math.ceil(span.seconds / _BLOCK_SECONDS)):
            stop = min((k + 1) * _BLOCK_SECONDS, span.seconds)
            yield span, span.onset + k * _BLOCK_SECONDS, span.onset + stop


def _position(time: float, span: Span, sfreq: float) -> int:
    return round((time - span.onset) * sfreq)


def encode(recording: Recording) -> Iterator[bytes]:
    picks = eeg_picks(recording)
    for _, start, stop in blocks(recording.spans):
        yield np.concatenate(recording.read(picks, start, stop), dtype=_SAMPLE).tobytes()


class StoredSignals:
    """A `SampleReader` on an encrypted file. It streams forward, and rewinds only if it must."""

    def __init__(self, file: SealedFile, channels: Sequence[Channel], spans: Sequence[Span]):
        self._file, self._channels, self._spans = file, channels, spans
        self._rewind()

    def _rewind(self) -> None:
        self._stream = self._decode()
        self._held: list[tuple[Span, float, float, list[Floats]]] = []

    def _decode(self) -> Iterator[tuple[Span, float, float, list[Floats]]]:
        chunks, rest = self._file.read_chunks(), b""
        for span, start, stop in blocks(self._spans):
            counts = [
                _position(stop, span, c.sfreq) - _position(start, span, c.sfreq)
                for c in self._channels
            ]
            size, parts, have = sum(counts) * _SAMPLE.itemsize, [rest], len(rest)
            while have < size:
                parts.append(next(chunks))
                have += len(parts[-1])
            data = b"".join(parts)
            rest = data[size:]
            samples = np.frombuffer(data, _SAMPLE, sum(counts))
            yield span, start, stop, np.split(samples, np.cumsum(counts)[:-1])
        for _ in chunks:
            pass

    def __call__(self, picks: Sequence[int], start: float, stop: float) -> list[Floats]:
        slack = 1e-6
        if self._held and start < self._held[0][1] - slack:
            self._rewind()
        while not self._held or self._held[-1][2] < stop - slack:
            self._held = [block for block in self._held if block[2] > start + slack]
            self._held.append(next(self._stream))
        self._held = [block for block in self._held if block[2] > start + slack] or self._held
        span, first = self._held[0][:2]
        signals = []
        for pick in picks:
            sfreq = self._channels[pick].sfreq
            parts = [block[3][pick] for block in self._held]
            joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
            begin, end = (
                _position(t, span, sfreq) - _position(first, span, sfreq) for t in (start, stop)
            )
            signals.append(joined[max(begin, 0) : end])
        return signals

    def finish(self) -> None:
        """Authenticate what was not asked for."""
        for _ in self._stream:
            pass
