"""A scoring as its file gives it: a stage per 30 s, and what the file says about time."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.scoring.words import stage_of_word
from hypnomark.reading.stages import SCORING_SECONDS, UNKNOWN

_STEP = int(SCORING_SECONDS)
_INSTANT = 0.1


@dataclass(frozen=True)
class Event:
    onset: float
    seconds: float
    text: str


@dataclass(frozen=True)
class Scoring:
    name: str
    stages: tuple[str, ...]
    onset: float | None = None
    """Seconds from `start`, or from the recording's start, to the first stage. None if unstated."""
    start: datetime | None = None
    lines: tuple[str, ...] = ()
    """Of a file without times, since the recording's length shows best what a line stands for."""
    notes: tuple[str, ...] = ()
    automatic: bool = False


def from_lines(name: str, lines: Sequence[str], step: float | None = None) -> Scoring:
    """A stage per 30 s or per second. Whole epochs written per second change only every 30."""
    changes = [k for k in range(1, len(lines)) if lines[k] != lines[k - 1]]
    notes: tuple[str, ...] = ()
    stated = step is not None
    if step is None:
        step = SCORING_SECONDS
        if len(lines) * step > 3 * 86400 or (changes and not any(k % _STEP for k in changes)):
            step, notes = 1.0, ("Read as one stage per second.",)
    events = [Event(k * step, step, stage) for k, stage in enumerate(lines)]
    stages = from_events(name, events).stages if set(lines) != {UNKNOWN} else tuple(lines)
    return Scoring(name, stages, lines=() if stated else tuple(lines), notes=notes)


def from_annotations(name: str, events: Sequence[Event], start: datetime | None) -> Scoring | None:
    """The stages among a recording's annotations, if there are any."""
    words = {event.text for event in events if stage_of_word(event.text) not in (None, UNKNOWN)}
    # Alone, `S1`, `R` and `W` are more often triggers of an experiment.
    if all(len(word.replace(" ", "")) < 3 and word[0] not in "Nn" for word in words):
        events = [event for event in events if event.seconds >= SCORING_SECONDS / 2]
        words &= {event.text for event in events}
    return from_events(name, events, start) if words else None


def from_events(name: str, events: Sequence[Event], start: datetime | None = None) -> Scoring:
    """Each 30 s takes the stage that covers over half of it. Other events are left out."""
    staged = [Event(e.onset, e.seconds, stage) for e in events if (stage := stage_of_word(e.text))]
    # Short movements and artefacts are marked on top of a stage.
    staged = [e for e in staged if e.text != UNKNOWN or e.seconds >= SCORING_SECONDS / 2]
    staged.sort(key=lambda event: event.onset)
    scored = [event for event in staged if event.text != UNKNOWN]
    if not scored:
        raise InputError(f"{name}: it holds no sleep stages. Give the file with the scoring.")
    # The grid passes through the first stage, and begins as near to time zero as it can.
    origin = scored[0].onset % SCORING_SECONDS if scored[0].onset >= 0 else scored[0].onset
    cover: dict[int, Counter[str]] = {}
    total = 0.0
    for event, following in zip(staged, [*staged[1:], None], strict=True):
        end = event.onset + event.seconds
        if not event.seconds > _INSTANT:  # A mark without a duration holds until the next.
            end = following.onset if following else event.onset + SCORING_SECONDS
        total += end - event.onset
        hours = max(abs(end - origin), abs(event.onset - origin), total / 4) / 3600
        limits.check(name, "its duration", hours, limits.MAX_SECONDS / 3600, "hours")
        first, last = (event.onset - origin) / _STEP, (end - origin) / _STEP
        for k in range(max(0, math.floor(first)), math.ceil(last)):
            share = min(last, k + 1) - max(first, k)
            cover.setdefault(k, Counter())[event.text] += round(1000 * share)
    count = max((k + 1 for k, shares in cover.items() if shares.total() >= 500), default=1)
    stages = tuple(_winner(cover.get(k, Counter())) for k in range(count))
    return Scoring(name, stages, origin, start)


def _winner(thousandths: Counter[str]) -> str:
    """Two scorings that disagree on the same 30 s leave it unknown."""
    over_half = [s for s, share in thousandths.items() if share > 500 and s != UNKNOWN]
    return over_half[0] if len(over_half) == 1 else UNKNOWN
