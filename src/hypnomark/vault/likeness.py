"""Recognise a recording by its samples, also under another gain, rate, order or file format."""

import hashlib
from dataclasses import dataclass

import numpy as np

from hypnomark.reading.recording import Recording
from hypnomark.vault.signals import blocks, eeg_picks

_PROBES = 96
_ALIKE = 0.998


@dataclass(frozen=True)
class Likeness:
    digests: tuple[str, ...]
    """Of each stored channel's samples."""
    sketch: str
    """The number of samples, and the slope of the channels' sum at evenly spaced ones."""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(sorted(self.digests)).encode()).hexdigest()


def likeness_of(recording: Recording) -> Likeness:
    picks = eeg_picks(recording)
    sizes = [
        sum(round(span.seconds * recording.channels[pick].sfreq) for span in recording.spans)
        for pick in picks
    ]
    firsts = [np.linspace(0, max(0, size - 2), _PROBES).astype(int) for size in sizes]
    wanted = [np.stack([first, first + 1]) for first in firsts]
    hashes, seen = [hashlib.sha256() for _ in picks], [0] * len(picks)
    sums = np.zeros((2, _PROBES))
    for _, start, stop in blocks(recording.spans):
        for k, signal in enumerate(recording.read(picks, start, stop)):
            hashes[k].update(np.ascontiguousarray(signal, "<f4").data)
            at = wanted[k] - seen[k]
            if (here := (at >= 0) & (at < signal.size)).any():
                sums[here] += np.nan_to_num(signal[at[here]], posinf=0, neginf=0)
            seen[k] += signal.size
    slopes = sums[1] - sums[0]
    # Clipped, so that one artefact cannot make two recordings look alike.
    scaled = np.clip(slopes / (3 * np.median(np.abs(slopes)) or np.inf), -1, 1)
    sketch = (127 * scaled).round().astype(np.int8).tobytes().hex()
    return Likeness(tuple(h.hexdigest() for h in hashes), f"{sum(sizes)}:{sketch}")


class Sketches:
    """Finds the fingerprint of a recording whose sketch is nearly the same."""

    def __init__(self) -> None:
        self._by_size: dict[str, dict[str, np.ndarray]] = {}

    def add(self, fingerprint: str, sketch: str) -> None:
        size, direction = _parse(sketch)
        self._by_size.setdefault(size, {})[fingerprint] = direction

    def twins(self, sketch: str) -> list[str]:
        size, direction = _parse(sketch)
        known = self._by_size.get(size, {})
        return [name for name, other in known.items() if direction @ other > _ALIKE]


def _parse(sketch: str) -> tuple[str, np.ndarray]:
    size, _, digits = sketch.partition(":")
    slopes = np.frombuffer(bytes.fromhex(digits), np.int8).astype(np.float32)
    return size, slopes / (np.linalg.norm(slopes) or 1)
