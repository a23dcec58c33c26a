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
    digests: tuple[str, ...]
    """Of each stored channel's samples."""
    sketch: str
    """The number of samples, the slope at evenly spaced ones, and the live channels' digests."""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(sorted(self.digests)).encode()).hexdigest()


def signature_of(recording: Recording) -> Signature:
    picks = eeg_picks(recording)
    sizes = [
        sum(round(span.seconds * recording.channels[pick].sfreq) for span in recording.spans)
        for pick in picks
    ]
    firsts = [np.linspace(0, max(0, size - 2), _PROBES).astype(int) for size in sizes]
    wanted = [np.stack([first, first + 1]) for first in firsts]
    ordered = [sorted(own.ravel().tolist()) for own in wanted]
    hashes, seen = [hashlib.sha256() for _ in picks], [0] * len(picks)
    probed = np.zeros((len(picks), 2, _PROBES))
    for _, start, stop in blocks(recording.spans):
        for k, signal in enumerate(recording.read(picks, start, stop)):
            hashes[k].update(np.ascontiguousarray(signal, "<f4").data)
            if bisect_left(ordered[k], seen[k]) < bisect_left(ordered[k], seen[k] + signal.size):
                at = wanted[k] - seen[k]
                here = (at >= 0) & (at < signal.size)
                probed[k][here] = signal[at[here]]
            seen[k] += signal.size
    # Sizes, since the channels of an average reference sum to zero.
    slopes = np.abs(np.diff(np.nan_to_num(probed, posinf=0, neginf=0), axis=1))[:, 0]
    centred = slopes.sum(axis=0) - np.median(slopes.sum(axis=0))
    # Clipped, so that one artefact cannot make two recordings look alike.
    scaled = np.clip(centred / (3 * np.median(np.abs(centred)) or np.inf), -1, 1)
    digests = tuple(h.hexdigest() for h in hashes)
    live = [digest[:12] for digest, own in zip(digests, slopes, strict=True) if own.any()]
    shape = (127 * scaled).round().astype(np.int8).tobytes().hex()
    return Signature(digests, f"{sum(sizes)}:{shape}:{','.join(live)}")


class Sketches:
    """Finds a recording that is nearly the same, or the same with more or fewer channels."""

    def __init__(self) -> None:
        self._by_size: dict[str, dict[str, np.ndarray]] = {}
        self._by_channel: dict[str, dict[str, set[str]]] = {}

    def add(self, fingerprint: str, sketch: str) -> None:
        size, direction, channels = _parse(sketch)
        self._by_size.setdefault(size, {})[fingerprint] = direction
        for channel in channels:
            self._by_channel.setdefault(channel, {})[fingerprint] = channels

    def twins(self, sketch: str) -> list[str]:
        size, direction, channels = _parse(sketch)
        sharing = [pair for c in sorted(channels) for pair in self._by_channel.get(c, {}).items()]
        found = [name for name, own in sharing if own <= channels or channels <= own]
        known = self._by_size.get(size, {})
        return found + [name for name, other in known.items() if direction @ other > _ALIKE]


def _parse(sketch: str) -> tuple[str, np.ndarray, set[str]]:
    size, digits, channels = sketch.split(":")
    shape = np.frombuffer(bytes.fromhex(digits), np.int8).astype(np.float32)
    return size, shape / (np.linalg.norm(shape) or 1), set(channels.split(",")) - {""}
