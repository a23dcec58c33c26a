"""A scoring as its file gives it: a stage per 30 s, and what the file says about time."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby, pairwise

from hypnomark.core.stages import NIGHT_SECONDS, SCORING_SECONDS, STAGES, UNKNOWN
from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.scoring.words import (
    SKIP,
    among_words,
    ask_for_codes,
    is_other_event,
    meaning_of,
    numbered,
    stage_of_word,
)

EPOCH_LENGTHS = (30.0, 20.0)
_STEP = int(SCORING_SECONDS)
_INSTANT, _JITTER = 0.1, 1.0
_MOST_UNREAD = 0.1
_STOPPED = re.compile(r"(record|acqui|analys|study).*(stop|end)|(stop|end).*(record|acqui|analys)")


class NoStages(InputError):
    """A file that may be sound, but is no scoring."""

    def __init__(self, name: str):
        super().__init__(f"{name}: it holds no sleep stages. Give the file with the scoring.")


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
    elapsed: float | None = None
    """A rival to `start`: the seconds into the recording at which the file can also put it."""
    rounding: float = 0.0
    """By how much `start` may have been cut down, as to whole minutes."""
    open_ended: bool = False
    """Whether the last stage holds until the recording ends."""
    in_epochs: bool = True
    """Whether the stages change on a grid, as they do when times are read in the right unit."""
    twelve_hours: bool = False
    """Whether `start` may be twelve hours off, as its clock shows no AM or PM."""
    trusted: bool = False
    """Whether the user said how its times are meant."""
    otherwise: "Scoring | None" = None
    """Another reading of the file, which counts if it fits the recording better."""

    @property
    def extent(self) -> tuple[float, float]:
        """Seconds from its onset to the first stage, and to the end of the last."""
        scored = [k for k, stage in enumerate(self.stages) if stage != UNKNOWN] or [0]
        return scored[0] * SCORING_SECONDS, (scored[-1] + 1) * SCORING_SECONDS

    def noting(self, *notes: str) -> "Scoring":
        otherwise = self.otherwise and self.otherwise.noting(*notes)
        return replace(self, notes=(*self.notes, *notes), otherwise=otherwise)


def from_lines(name: str, lines: Sequence[str], step: float | None = None) -> Scoring:
    """A stage per 30 s or per second. Whole epochs written per second change only every 30."""
    changes = [k for k in range(1, len(lines)) if lines[k] != lines[k - 1]]
    stated = step is not None
    if step is None:
        by_second = changes and not any(k % _STEP for k in changes)
        step = 1.0 if by_second or len(lines) * SCORING_SECONDS > 3 * 86400 else SCORING_SECONDS
    events, done = [], 0
    for stage, run in groupby(lines):
        events.append(Event(done * step, (count := len(list(run))) * step, stage))
        done += count
    notes = (f"Read as one stage per {step:g} s.",) * (step != SCORING_SECONDS)
    return Scoring(
        name, _by_epoch(name, events, 0), lines=() if stated else tuple(lines), notes=notes
    )


def from_annotations(
    name: str, events: Sequence[Event], meaning: Mapping[str, str] = {}
) -> Scoring | None:
    """The stages among a recording's annotations, if there are any."""
    events = _decoded(name, events, meaning)
    meaning = {word: stage for word, stage in meaning.items() if not word.lstrip("-").isdecimal()}
    scored = [event for event in events if meaning_of(event.text, meaning) in STAGES]
    words = {event.text for event in scored}
    # Alone, `S1`, `R` and `W` are more often triggers of an experiment, unless they mark epochs.
    if all(len(word.replace(" ", "")) < 3 and word[0] not in "Nn" for word in words):
        marks_epochs = len(scored) > 4 and _grid_of(scored) and words & {"W", "R", "S0"}
        if not (marks_epochs and len(words) > 1):
            events = [event for event in events if event.seconds >= SCORING_SECONDS / 2]
            words &= {event.text for event in events}
    return from_events(name, events, meaning=meaning) if words else None


def _decoded(name: str, events: Sequence[Event], meaning: Mapping[str, str]) -> Sequence[Event]:
    """Numbers are a task's triggers, unless they last whole epochs and leave no gaps."""
    lasting = [e for e in events if e.seconds > _JITTER and _on(e.seconds, SCORING_SECONDS)]
    own = sorted(
        (e for e in lasting if re.fullmatch(r"\d", e.text) or stage_of_word(e.text)),
        key=lambda event: event.onset,
    )
    codes = {e.text for e in own if e.text.isdecimal()}
    joined = sum(abs(a.onset + a.seconds - b.onset) <= _JITTER for a, b in pairwise(own))
    if not codes or joined < max(4, 0.9 * (len(own) - 1)):
        return events
    table = numbered(meaning) or among_words([e.text for e in own])
    if not table and sum(e.seconds for e in own) >= NIGHT_SECONDS:
        raise ask_for_codes(name, codes)
    staged = set(own)
    return [replace(e, text=table.get(e.text, e.text)) if e in staged else e for e in events]


def from_events(
    name: str,
    events: Sequence[Event],
    start: datetime | None = None,
    meaning: Mapping[str, str] = {},
) -> Scoring:
    """Each 30 s takes the stage that covers over half of it. Other events are left out."""
    events = sorted(events, key=lambda event: event.onset)
    read = [replace(e, text=meaning_of(e.text, meaning) or "") for e in events]
    if not (scored := [event for event in read if event.text in STAGES]):
        raise NoStages(name)
    step, taken = _grid_of(scored), {round(event.onset) for event in scored}
    marks = 2 * sum(not event.seconds > _INSTANT for event in scored) > len(scored)

    def stands_for_epochs(event: Event) -> bool:
        """Short movements and artefacts are marked on top of a stage, and at any moment."""
        if not step or round(event.onset) in taken or not _on(event.onset - scored[0].onset, step):
            return False
        return _on(event.seconds, step) and (marks or event.seconds > _JITTER)

    staged, strange = list[Event](), dict[int, str]()
    for event, own in zip(events, read, strict=True):
        if not own.text and stands_for_epochs(event) and not is_other_event(event.text):
            strange[len(staged)] = event.text
            staged.append(replace(own, text=UNKNOWN))
        elif own.text in STAGES or (
            own.text == UNKNOWN and (own.seconds >= SCORING_SECONDS / 2 or stands_for_epochs(own))
        ):
            staged.append(own)
    staged, open_ended = _with_lengths(staged, scored, step, events)
    # The grid passes through the first stage, and begins as near to time zero as it can.
    origin = scored[0].onset % SCORING_SECONDS if scored[0].onset >= 0 else scored[0].onset
    if step == EPOCH_LENGTHS[1] and scored[0].onset > 0:
        origin = scored[0].onset % step
    stages = _by_epoch(name, staged, origin)
    if len(stages) - stages.count(UNKNOWN) < min(len(scored) / 2, len(stages) / 4):
        raise InputError(
            f"{name}: its {len(scored)} stages cover almost no whole epoch, so its times or "
            "durations cannot be seconds. Title their columns `onset` and `duration`, in seconds."
        )
    notes = _unread(name, [replace(staged[k], text=x) for k, x in strange.items()], stages, origin)
    return Scoring(
        name, stages, origin, start, (), notes, open_ended=open_ended, in_epochs=bool(step)
    )


def _on(seconds: float, step: float) -> bool:
    return abs((seconds + step / 2) % step - step / 2) <= _JITTER / 2


def _grid_of(scored: Sequence[Event]) -> float | None:
    """The epoch length at which nearly every stage follows the one before it."""
    gaps = [b.onset - a.onset for a, b in pairwise(scored)]
    return next(
        (x for x in EPOCH_LENGTHS if sum(_on(g, x) for g in gaps) >= 0.75 * len(gaps)), None
    )


def _with_lengths(
    staged: Sequence[Event], scored: Sequence[Event], step: float | None, events: Sequence[Event]
) -> tuple[list[Event], bool]:
    """A mark lasts one epoch if each has one, else until the next. And whether the end is open."""
    pairs = list(pairwise(scored))
    repeats = sum(
        a.text == b.text and abs(b.onset - a.onset - (step or 0)) <= _JITTER for a, b in pairs
    )
    each_epoch = step if repeats > len(pairs) / 4 else None
    last = staged[-1].onset + (step or SCORING_SECONDS)
    stops = [
        e.onset for e in events if e.onset > staged[-1].onset and _STOPPED.search(e.text.lower())
    ]
    ends, lasting = [*(event.onset for event in staged[1:]), stops[0] if stops else last], []
    for event, end in zip(staged, ends, strict=True):
        if not event.seconds > _INSTANT:
            event = replace(event, seconds=min(end - event.onset, each_epoch or math.inf))
        lasting.append(event)
    return lasting, not (each_epoch or stops or staged[-1].seconds > _INSTANT or len(pairs) < 2)


def _by_epoch(name: str, events: Sequence[Event], origin: float) -> tuple[str, ...]:
    cover: dict[int, Counter[str]] = {}
    total = 0.0
    for event in events:
        end, total = event.onset + event.seconds, total + event.seconds
        hours = max(abs(end - origin), abs(event.onset - origin), total / 4) / 3600
        limits.check(name, "its duration", hours, limits.MAX_SECONDS / 3600, "hours")
        first, last = (event.onset - origin) / _STEP, (end - origin) / _STEP
        for k in range(max(0, math.floor(first)), math.ceil(last)):
            share = min(last, k + 1) - max(first, k)
            cover.setdefault(k, Counter())[event.text] += round(1000 * share)
    count = max((k + 1 for k, shares in cover.items() if shares.total() >= 500), default=1)
    return tuple(_winner(cover.get(k, Counter())) for k in range(count))


def _winner(thousandths: Counter[str]) -> str:
    """Two scorings that disagree on the same 30 s leave it unknown."""
    over_half = [s for s, share in thousandths.items() if share > 500 and s in STAGES]
    return over_half[0] if len(over_half) == 1 else UNKNOWN


def _unread(
    name: str, strange: Sequence[Event], stages: Sequence[str], origin: float
) -> tuple[str, ...]:
    """Of unknown words that stand where a stage should."""
    lost = Counter[str]()
    for event in strange:
        first = max(0, round((event.onset - origin) / _STEP))
        lost[event.text] += stages[first : first + round(event.seconds / _STEP)].count(UNKNOWN)
    if not (lost := +lost):
        return ()
    word = lost.most_common(1)[0][0]
    cause = (
        f"{lost.total()} epochs are marked {', '.join(f'`{x}`' for x in list(lost)[:5])}, which is "
        f"no known sleep stage. Give its meaning, as in --stage-codes '{word}=N3', or `{SKIP}` for "
        "another kind of event."
    )
    if lost.total() > _MOST_UNREAD * len(stages):
        raise InputError(f"{name}: {cause}")
    return (f"Left unscored: {cause}",)
