"""Events as one scorer or one file lists them, before they are aligned with a recording."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from hypnomark.core.events import EventKind
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.events.words import by_a_machine, event_of_word

Origin = Literal["recording", "stages", "midnight", "unknown"]
"""What a time counts from. `stages` is the scoring's onset, and `unknown` is for a time such as
01:30:00 that may count from midnight or from the start of the recording."""
_LONGEST_SECONDS = 600.0
"""No scored event lasts longer, so such a duration is in another unit."""


class Row(NamedTuple):
    """A line of a file that may be an event. Its time or duration is None if it is unreadable."""

    label: str
    time: float | None
    seconds: float | None
    origin: Origin = "recording"
    automatic: bool = False
    stages_before: int = 0
    """How many rows of stages precede it. That tells apart times of day that occur twice."""


@dataclass(frozen=True)
class Mark:
    """An event with its time as the file gives it. `Row` explains the fields."""

    kind: EventKind
    time: float
    seconds: float
    origin: Origin
    automatic: bool = False
    stages_before: int = 0


@dataclass(frozen=True)
class Track:
    """The events of one scorer in one file."""

    marks: tuple[Mark, ...] = ()
    unreadable: int = 0
    """How many more it lists without a usable time or duration."""
    file: str | None = None
    """The name of its file, if that holds no stages."""

    def __bool__(self) -> bool:
        return bool(self.marks or self.unreadable)

    def as_automatic(self) -> "Track":
        return replace(self, marks=tuple(replace(mark, automatic=True) for mark in self.marks))

    def moved(self, seconds: float) -> "Track":
        """Return the track for a scoring whose onset is so many seconds earlier."""
        marks = (
            replace(mark, time=mark.time + seconds) if mark.origin == "stages" else mark
            for mark in self.marks
        )
        return replace(self, marks=tuple(marks))


def track_of(rows: Iterable[Row]) -> Track:
    """Return the apnoeas, hypopnoeas and arousals among some rows."""
    marks, unreadable = [], 0
    for label, time, seconds, origin, automatic, stages_before in rows:
        if (kind := event_of_word(label)) is None:
            continue
        timed = time is not None and math.isfinite(time)
        if time is None or seconds is None or not (timed and 0 <= seconds <= _LONGEST_SECONDS):
            unreadable += 1
            continue
        automatic = automatic or by_a_machine(label)
        marks.append(Mark(kind, time, seconds, origin, automatic, stages_before))
    return Track(tuple(marks), unreadable)


def duration_of(cell: str | None) -> float | None:
    """Return a duration's seconds: zero if none is given, and None if it is unreadable."""
    text = (cell or "").strip()
    return 0.0 if text.casefold() in ("", "n/a", "na", "nan", "-") else clock.seconds_of(text)


def seconds_between(start: str, stop: str) -> float | None:
    """Return the seconds from one time to another, across midnight. None if one is unreadable."""
    begin, end = clock.seconds_of(start), clock.seconds_of(stop)
    if begin is None or end is None:
        return None
    return (end - begin) % clock.DAY if clock.is_clock(start) else end - begin
