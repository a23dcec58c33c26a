"""Recognise a recording by its samples, also under another gain, rate, order or file format."""

import hashlib
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Recording
from hypnomark.vault.signals import blocks, body_picks, eeg_picks

_PROBES = 96
_ALIKE = 0.998


@dataclass(frozen=True)
class Signature:
    """What identifies a recording's samples, exactly and approximately."""

    digests: tuple[str, ...]
    """The digest of each EEG channel's samples."""
    body_digests: tuple[str, ...]
    """Those of the ECG and the SpO2. They name the file, but do not tell nights apart."""
    sketch: str
    """A summary of all the EEG and, after a space, one of the 19 sites if there are others too.

    The second finds copies whose other channels differ, and those of which only these were stored.
    """

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(sorted(self.digests)).encode()).hexdigest()


def signature_of(recording: Recording) -> Signature:
    """Compute a recording's signature in one pass over its samples."""
    eeg, body = eeg_picks(recording), body_picks(recording)
    probes = {}
    for pick in eeg + body:
        sfreq = recording.channels[pick].sfreq
        probes[pick] = _ChannelProbe(sum(round(span.seconds * sfreq) for span in recording.spans))
    for _, start, stop in blocks(recording.spans):
        signals = recording.read(list(probes), start, stop)
        for probe, signal in zip(probes.values(), signals, strict=True):
            probe.add(signal)
    sites = [pick for pick in eeg if recording.channels[pick].electrode in ELECTRODES]
    summarised = [eeg, sites] if 0 < len(sites) < len(eeg) else [eeg]
    return Signature(
        digests=tuple(probes[pick].hash.hexdigest() for pick in eeg),
        body_digests=tuple(probes[pick].hash.hexdigest() for pick in body),
        sketch=" ".join(_summary([probes[pick] for pick in picks]) for picks in summarised),
    )


def _summary(probes: Sequence["_ChannelProbe"]) -> str:
    """Return the number of samples, the slope at evenly spaced ones, and live channels' digests."""
    pairs = np.reshape([probe.pairs for probe in probes], (len(probes), 2, _PROBES))
    # Absolute slopes, since the channels of an average reference sum to zero.
    slopes = np.abs(np.diff(np.nan_to_num(pairs, posinf=0, neginf=0), axis=1))[:, 0]
    centred = slopes.sum(axis=0) - np.median(slopes.sum(axis=0))
    # Clipped, so that one artefact cannot make two recordings look alike.
    scaled = np.clip(centred / (3 * np.median(np.abs(centred)) or np.inf), -1, 1)
    digests = [probe.hash.hexdigest() for probe in probes]
    live = [digest[:12] for digest, slope in zip(digests, slopes, strict=True) if slope.any()]
    shape = (127 * scaled).round().astype(np.int8).tobytes().hex()
    return f"{sum(probe.n_samples for probe in probes)}:{shape}:{','.join(live)}"


def holds_samples_of(sketch: str, other: str) -> bool:
    """Return whether one recording has, bit for bit, every live EEG channel of another."""
    ours, theirs = (_parse(each.split()[0])[2] for each in (sketch, other))
    return theirs <= ours


class _ChannelProbe:
    """Hashes a channel block by block, and keeps evenly spaced pairs of adjacent samples."""

    def __init__(self, n_samples: int):
        firsts = np.linspace(0, max(0, n_samples - 2), _PROBES).astype(int)
        self._positions = np.stack([firsts, firsts + 1])
        self._sorted_positions = sorted(self._positions.ravel().tolist())
        self._n_read = 0
        self.n_samples = n_samples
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
        self._by_channel: dict[str, list[tuple[str, set[str]]]] = {}

    def add(self, fingerprint: str, sketch: str) -> None:
        for size, direction, channels in map(_parse, sketch.split()):
            self._by_size.setdefault(size, {})[fingerprint] = direction
            for channel in channels:
                self._by_channel.setdefault(channel, []).append((fingerprint, channels))

    def twins(self, sketch: str) -> list[str]:
        """Return the fingerprints of the indexed recordings that are copies of this one."""
        return [twin for summary in sketch.split() for twin in self._twins_by(summary)]

    def _twins_by(self, summary: str) -> list[str]:
        size, direction, channels = _parse(summary)
        twins = []
        for channel in sorted(channels):
            for fingerprint, other_channels in self._by_channel.get(channel, []):
                if other_channels <= channels or channels <= other_channels:
                    twins.append(fingerprint)
        for fingerprint, other_direction in self._by_size.get(size, {}).items():
            if direction @ other_direction > _ALIKE:
                twins.append(fingerprint)
        return twins


def _parse(summary: str) -> tuple[str, np.ndarray, set[str]]:
    """Return a summary's number of samples, its slopes as a unit vector, and its channels."""
    size, digits, channels = summary.split(":")
    shape = np.frombuffer(bytes.fromhex(digits), np.int8).astype(np.float32)
    return size, shape / (np.linalg.norm(shape) or 1), set(channels.split(",")) - {""}
