"""Recognise a recording by its samples, also under another gain, rate, order or file format."""

import hashlib
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.vault.signals import blocks, eeg_picks

_PROBES = 96
_ALIKE = 0.998


@dataclass(frozen=True)
class Signature:
    """What identifies a recording's samples, exactly and approximately."""

    digests: tuple[str, ...]
    """The digest of each stored channel's samples."""
    sketch: str
    """The number of samples, the slope at evenly spaced ones, and the live channels' digests."""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(sorted(self.digests)).encode()).hexdigest()


def signature_of(recording: Recording) -> Signature:
    """Compute a recording's signature in one pass over its samples."""
    picks = eeg_picks(recording)
    sizes = [
        sum(round(span.seconds * recording.channels[pick].sfreq) for span in recording.spans)
        for pick in picks
    ]
    probes = [_ChannelProbe(size) for size in sizes]
    for _, start, stop in blocks(recording.spans):
        for probe, signal in zip(probes, recording.read(picks, start, stop), strict=True):
            probe.add(signal)
    pairs = np.reshape([probe.pairs for probe in probes], (len(picks), 2, _PROBES))
    # Absolute slopes, since the channels of an average reference sum to zero.
    slopes = np.abs(np.diff(np.nan_to_num(pairs, posinf=0, neginf=0), axis=1))[:, 0]
    centred = slopes.sum(axis=0) - np.median(slopes.sum(axis=0))
    # Clipped, so that one artefact cannot make two recordings look alike.
    scaled = np.clip(centred / (3 * np.median(np.abs(centred)) or np.inf), -1, 1)
    digests = tuple(probe.hash.hexdigest() for probe in probes)
    live = [digest[:12] for digest, slope in zip(digests, slopes, strict=True) if slope.any()]
    shape = (127 * scaled).round().astype(np.int8).tobytes().hex()
    return Signature(digests, f"{sum(sizes)}:{shape}:{','.join(live)}")


class _ChannelProbe:
    """Hashes a channel block by block, and keeps evenly spaced pairs of adjacent samples."""

    def __init__(self, n_samples: int):
        firsts = np.linspace(0, max(0, n_samples - 2), _PROBES).astype(int)
        self._positions = np.stack([firsts, firsts + 1])
        self._sorted_positions = sorted(self._positions.ravel().tolist())
        self._n_read = 0
        self.hash = hashlib.sha256()
        self.pairs = np.zeros((2, _PROBES))

    def add(self, block: np.ndarray) -> None:
        self.hash.update(np.ascontiguousarray(block, "<f4").data)
        start, stop = self._n_read, self._n_read + block.size
        # Most blocks hold no probe, and bisection finds that out fastest.
        if bisect_left(self._sorted_positions, start) < bisect_left(self._sorted_positions, stop):
            offsets = self._positions - start
            inside = (offsets >= 0) & (offsets < block.size)
            self.pairs[inside] = block[offsets[inside]]
        self._n_read = stop


class Sketches:
    """An index that finds near copies of a recording, and copies with more or fewer channels."""

    def __init__(self) -> None:
        self._by_size: dict[str, dict[str, np.ndarray]] = {}
        self._by_channel: dict[str, dict[str, set[str]]] = {}

    def add(self, fingerprint: str, sketch: str) -> None:
        size, direction, channels = _parse(sketch)
        self._by_size.setdefault(size, {})[fingerprint] = direction
        for channel in channels:
            self._by_channel.setdefault(channel, {})[fingerprint] = channels

    def twins(self, sketch: str) -> list[str]:
        """Return the fingerprints of the indexed recordings that are copies of this one."""
        size, direction, channels = _parse(sketch)
        twins = []
        for channel in sorted(channels):
            for fingerprint, other_channels in self._by_channel.get(channel, {}).items():
                if other_channels <= channels or channels <= other_channels:
                    twins.append(fingerprint)
        for fingerprint, other_direction in self._by_size.get(size, {}).items():
            if direction @ other_direction > _ALIKE:
                twins.append(fingerprint)
        return twins


def _parse(sketch: str) -> tuple[str, np.ndarray, set[str]]:
    """Return a sketch's number of samples, its slopes as a unit vector, and its channels."""
    size, digits, channels = sketch.split(":")
    shape = np.frombuffer(bytes.fromhex(digits), np.int8).astype(np.float32)
    return size, shape / (np.linalg.norm(shape) or 1), set(channels.split(",")) - {""}
