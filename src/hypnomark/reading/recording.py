"""A recording as every reader returns it: the header now, the samples on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from hypnomark.foundation.arrays import Floats
from hypnomark.reading.stages import Hypnogram


@dataclass(frozen=True)
class Channel:
    label: str
    """As the file spells it. Never stored, since a header may hold anything."""
    sfreq: float
    electrode: str | None = None
    """The 10-20 site in our spelling, or None for ECG, a bipolar pair and the like."""
    reference: str | None = None


@dataclass(frozen=True)
class Span:
    """A stretch without a gap, in seconds from the start of the recording."""

    onset: float
    seconds: float


SampleReader = Callable[[Sequence[int], float, float], list[Floats]]
"""(channel indices, start, stop) -> float32 microvolts, one array per index.

Times are seconds from the start of the recording and lie within one span. A channel gives its
samples `round((start - span.onset) * sfreq)` up to `round((stop - span.onset) * sfreq)` of that
span, so that consecutive reads neither skip nor repeat one.
"""


@dataclass(frozen=True)
class Recording:
    name: str
    """What messages call it. Never stored."""
    channels: tuple[Channel, ...]
    spans: tuple[Span, ...]
    read: SampleReader
    hypnogram: Hypnogram | None = None
    """Scoring on this recording's clock."""
    start: datetime | None = None
    """For aligning a hypnogram. Never stored."""
    notes: tuple[str, ...] = ()
    """What was assumed, dropped or repaired while reading, as sentences without the name."""
    known_gain: bool = True
    """Whether the samples are true microvolts, and not a guess from their size."""

    @property
    def seconds(self) -> float:
        """Seconds of signal, gaps not counted."""
        return sum(span.seconds for span in self.spans)

    @property
    def end(self) -> float:
        """Seconds from the start to the last sample, gaps counted."""
        return self.spans[-1].onset + self.spans[-1].seconds

    @property
    def electrodes(self) -> dict[str, int]:
        """Electrode -> index in `channels`."""
        return {c.electrode: index for index, c in enumerate(self.channels) if c.electrode}
