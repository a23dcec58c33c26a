"""A recording's samples in the vault: 30 s blocks, channel after channel.

In format 1, all are float32 microvolts. Format 2 begins with `_PACKED` and each channel's `Step` as
three float64, and each of its blocks with a byte for each channel that gives the samples' width.
"""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Channel, Recording, Span, Step
from hypnomark.foundation.arrays import Floats
from hypnomark.vault.packing import FLOAT, pack, unpack
from hypnomark.vault.sealed import SealedFile

_BLOCK_SECONDS = 30.0
_PACKED = b"\xff\xff\xff\xffPACK"
"""As float32 it would begin with a NaN that no arithmetic makes."""
_Block = tuple[Span, float, float, list[tuple[int, memoryview, Step]]]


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


def encode(recording: Recording) -> Iterator[bytes]:
    picks = eeg_picks(recording)
    steps = [recording.steps.get(recording.channels[pick].label, Step()) for pick in picks]
    yield _PACKED + np.array(steps, "<f8").tobytes()
    for _, start, stop in blocks(recording.spans):
        widths, packed = zip(*map(pack, recording.read(picks, start, stop), steps), strict=True)
        yield b"".join((bytes(widths), *packed))


class _Stream:
    def __init__(self, chunks: Iterator[bytes]):
        self.chunks, self._rest = chunks, memoryview(b"")

    def peek(self, size: int) -> memoryview:
        while len(self._rest) < size and (chunk := next(self.chunks, None)) is not None:
            self._rest = memoryview(b"".join((self._rest, chunk)))
        return self._rest[:size]

    def take(self, size: int) -> memoryview:
        taken = self.peek(size)
        self._rest = self._rest[size:]
        return taken


class StoredSignals:
    """A `SampleReader` on an encrypted file. It streams forward, and rewinds only if it must."""

    def __init__(self, file: SealedFile, channels: Sequence[Channel], spans: Sequence[Span]):
        self._file, self._channels, self._spans = file, channels, spans
        self._rewind()

    def _rewind(self) -> None:
        self._stream = self._decode()
        self._held: list[_Block] = []

    def _decode(self) -> Iterator[_Block]:
        stream, count = _Stream(self._file.read_chunks()), len(self._channels)
        steps = [Step()] * count
        if packed := stream.peek(len(_PACKED)) == _PACKED:
            stream.take(len(_PACKED))
            steps = [Step(*x) for x in struct.iter_unpack("<3d", stream.take(24 * count))]
        for span, start, stop in blocks(self._spans):
            widths, parts = stream.take(count) if packed else [FLOAT] * count, []
            for channel, width, step in zip(self._channels, widths, steps, strict=True):
                size = span.position(stop, channel.sfreq) - span.position(start, channel.sfreq)
                parts.append((width, stream.take(size * width), step))
            yield span, start, stop, parts
        for _ in stream.chunks:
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
            parts = [unpack(*block[3][pick]) for block in self._held]
            joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
            begin, end = (
                span.position(t, sfreq) - span.position(first, sfreq) for t in (start, stop)
            )
            signals.append(joined[max(begin, 0) : end])
        return signals

    def finish(self) -> None:
        """Authenticate what was not asked for."""
        for _ in self._stream:
            pass
