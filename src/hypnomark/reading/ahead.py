"""Go through a recording in order with few reads. A small one costs as much as its samples."""

from collections.abc import Sequence
from dataclasses import replace

from hypnomark.core.recording import Recording
from hypnomark.foundation.arrays import Floats

_SAMPLES = 50_000
"""How many samples of each channel are read at a time. More would overflow the CPU's cache."""
_ALL_SAMPLES = 2_000_000
"""The limit for all channels together, which a net of 256 would otherwise exceed."""
_SLACK = 1e-6


def reading_ahead(recording: Recording) -> Recording:
    """Return the recording with a reader that buffers. Its arrays must not be changed."""
    return replace(recording, read=_Ahead(recording))


class _Ahead:
    def __init__(self, recording: Recording):
        self._recording = recording
        self._span = recording.spans[0]
        self._held: dict[int, Floats] = {}
        self._start = self._stop = 0.0

    def __call__(self, picks: Sequence[int], start: float, stop: float) -> list[Floats]:
        within = self._start - _SLACK <= start and stop <= self._stop + _SLACK
        if not (within and self._held.keys() >= set(picks)):
            self._fill(picks, start, stop)
        signals = []
        for pick in picks:
            sfreq = self._recording.channels[pick].sfreq
            first, begin, end = (self._span.position(t, sfreq) for t in (self._start, start, stop))
            signals.append(self._held[pick][begin - first : end - first])
        return signals

    def _fill(self, picks: Sequence[int], start: float, stop: float) -> None:
        """Buffer a whole number of reads like this one, or the rest of its span."""
        spans, channels = self._recording.spans, self._recording.channels
        span = next(span for span in reversed(spans) if span.onset <= start + _SLACK)
        size = max((channels[pick].sfreq for pick in picks), default=1) * (stop - start)
        samples = min(_SAMPLES, _ALL_SAMPLES // max(len(picks), 1))
        reach = start + (stop - start) * (samples // max(size, 1))
        stop = max(stop, min(reach, span.onset + span.seconds))
        self._held = dict(zip(picks, self._recording.read(picks, start, stop), strict=True))
        self._span = span
        self._start, self._stop = start, stop
