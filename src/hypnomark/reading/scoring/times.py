"""Hold all that a table says of time against each other: clock, onsets, epochs and durations."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

from hypnomark.core.stages import SCORING_SECONDS, STAGES
from hypnomark.errors import InputError
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.clock import DAY, HOUR
from hypnomark.reading.scoring.columns import codes_in
from hypnomark.reading.scoring.document import CLOCK, ELAPSED, Document
from hypnomark.reading.scoring.timeline import EPOCH_LENGTHS, Event, NoStages, Scoring, from_events
from hypnomark.reading.scoring.words import ask_for_codes, meaning_of

_STEPS = (1, 2, 4, 5, 10, 15, 20, 30, 60)
_COLUMNS = ("seconds", "epochs", "clock", "durations")
_CHANGE = "The clock was put forward or back during the night, and that is allowed for."


@dataclass(frozen=True)
class Times:
    """A value for each row, in those columns that the file has."""

    seconds: Sequence[float] = ()
    epochs: Sequence[float] = ()
    clock: Sequence[str] = ()
    durations: Sequence[float] = ()
    """Zero where a row has none."""
    step: float | None = None
    """The length of an epoch, if it is stated."""
    time_of_day: bool | None = None
    """Whether `clock` is that, or counts from the recording's start, if it is stated."""


def timed_scoring(document: Document, words: Sequence[str], times: Times) -> Scoring:
    """`words` are stages and other events, a row each."""
    staged = [k for k, word in enumerate(words) if meaning_of(word, document.meaning)]
    if not staged and (codes := codes_in(list(words))):
        raise ask_for_codes(document.name, codes)
    if not staged:
        raise NoStages(document.name)
    if order := _order(times, staged):
        columns: dict[str, Any] = {
            x: [own[k] for k in order] for x in _COLUMNS if (own := getattr(times, x))
        }
        times, words, kept = replace(times, **columns), [words[k] for k in order], set(staged)
        staged = [k for k, row in enumerate(order) if row in kept]

    def read(second: bool) -> Scoring:
        reading = _Reading(document, staged, times, len(words), second)
        onsets = reading.onsets()
        events = list(map(Event, onsets, reading.lengths(onsets), words))
        marks = sorted((onsets[k], meaning_of(words[k], document.meaning)) for k in staged)
        clashes = sum(
            b - a < 0.5 and x != y and {x, y} <= set(STAGES) for (a, x), (b, y) in pairwise(marks)
        )
        if clashes > max(2, len(marks) / 20):
            raise InputError(
                f"{document.name}: it gives different stages for the same moments. Save one "
                "scorer's night alone, with its times in plain seconds or as the time of day."
            )
        start = None if reading.start is None else clock.at(reading.start)
        return replace(
            from_events(document.name, events, start, document.meaning).noting(*reading.notes),
            elapsed=reading.elapsed,
            rounding=reading.rounding,
            twelve_hours=reading.twelve_hours,
            otherwise=read(True) if reading.in_doubt and not second else None,
        )

    return read(False)


def _order(times: Times, staged: Sequence[int]) -> list[int]:
    """The rows by the clock, if they were sorted by something else."""
    told = filled([clock.seconds_of(cell) for cell in times.clock])
    own = [told[k] for k in staged] if told else []
    steps = [b - a for a, b in pairwise(clock.unroll(own))]
    mixed = sum(step < 0 for step in steps) > 1 or max(steps, default=0) > DAY / 4
    if not mixed or len(set(own)) < len(own) or max(own) >= DAY or _wraps_at_one(times.clock, own):
        return []
    first = clock.earliest(own)
    if any(b - a < EPOCH_LENGTHS[1] for a, b in pairwise(sorted(own))):  # Several nights.
        return []
    return sorted(range(len(told)), key=lambda k: (told[k] - first) % DAY)


def _wraps_at_one(cells: Sequence[str], told: Sequence[float]) -> bool:
    """Whether 12:59 is followed by 1:00."""
    return any(a - b > 9 * HOUR for a, b in pairwise(told)) and clock.on_twelve_hours(cells)


def filled(values: Sequence[float | None]) -> list[float]:
    """A row without a time, such as a remark, takes that of the row before."""
    known = [next((x for x in values if x is not None), 0.0)]
    for value in values:
        known.append(known[-1] if value is None else value)
    return known[1:]


class _Reading:
    def __init__(
        self, document: Document, staged: list[int], times: Times, rows: int, second: bool
    ):
        """With `second`, what the file leaves in doubt is read in the less likely way."""
        self._document, self._staged, self._times = document, staged, times
        self._second, self.in_doubt, self.twelve_hours = second, False, False
        # One that seems to end before it began has its end on a clock that was put back.
        self.durations = [
            x + (HOUR - DAY) * (DAY - HOUR < x < DAY and bool(times.clock))
            for x in times.durations or [0.0] * rows
        ]
        self.notes, self.rounding = list[str](), 0.0
        self.start: float | None = None
        self.elapsed: float | None = None

    def onsets(self) -> list[float]:
        """From `start`, if that is set by the end, and else from the recording's start."""
        times, trust, first = self._times, self._document.trust, self._staged[0]
        seconds, of_day, told = list(times.seconds), times.time_of_day, self._clock_values()
        if told and of_day is None:
            of_day = clock.is_time_of_day(times.clock[first])
        if told and (self._is_minutes_and_seconds() or (of_day is False and trust != CLOCK)):
            unrolled = told if self._is_minutes_and_seconds() else clock.unroll(told)
            if (
                not seconds
                and any(step < -HOUR / 2 for step in self._steps(unrolled))
                and max(told) < HOUR
            ):
                raise InputError(
                    f"{self._document.name}: its times have lost their hours, as they do when a "
                    "spreadsheet shows mm:ss. Export them as hh:mm:ss."
                )
            seconds, told = seconds or [x - unrolled[0] + told[0] for x in unrolled], []
        period = DAY / 2 if _wraps_at_one(times.clock, told) else DAY
        passed = clock.unroll(told, period) if told else []
        counted = self._counted(self._in_one_unit(seconds), passed)
        if not told or (counted and trust == ELAPSED):
            return counted
        if not all(clock.has_seconds(times.clock[k]) for k in self._staged) or self._repeats(
            passed
        ):
            passed = self._between_minutes(passed, counted)
        elif counted and trust != CLOCK:
            passed = self._as_counted(passed, counted)
        else:
            passed = self._without_changes(passed, told)
        self.twelve_hours = clock.on_twelve_hours(times.clock)
        self.start = told[first] + self.rounding * self._starts_late(told)
        if counted and counted[first]:  # A count from one may begin wherever the scorer did.
            self.elapsed = counted[first]
        elif not of_day and period == DAY and not (counted and told[first]):
            self.elapsed = told[first]
        return self._in_one_unit([x - passed[first] for x in passed])

    def lengths(self, onsets: Sequence[float]) -> list[float]:
        """Without the hour that one gains from an end on a clock that was put forward."""
        lengths = list(self.durations)
        for a, b in pairwise(self._staged) if _CHANGE in self.notes else ():
            lengths[a] -= HOUR * (abs(onsets[a] + lengths[a] - HOUR - onsets[b]) <= 1)
        return lengths

    def _clock_values(self) -> list[float]:
        unit = 60 if self._is_minutes_and_seconds() else 1
        return [x / unit for x in filled([clock.seconds_of(cell) for cell in self._times.clock])]

    def _is_minutes_and_seconds(self) -> bool:
        """Hours and minutes would not all fall on the half hour."""
        cells = [self._times.clock[k] for k in self._staged] if self._times.clock else []
        endings = {cell.partition(":")[2].partition(".")[0] for cell in cells}
        return len(set(cells)) > 4 and (endings <= {"00", "30"} or endings <= {"00", "20", "40"})

    def _steps(self, values: Sequence[float]) -> list[float]:
        return [values[b] - values[a] for a, b in pairwise(self._staged)]

    def _repeats(self, passed: Sequence[float]) -> bool:
        """A spreadsheet may write the minutes that it kept as 22:30:00."""
        steps = self._steps(passed)
        return steps.count(0) > len(steps) / 3 and not any(step % 60 for step in steps)

    def _counted(self, seconds: list[float], passed: Sequence[float]) -> list[float]:
        """Seconds from the recording's start, by the onsets or by the epochs' numbers."""
        epochs, step = self._times.epochs, self._document.step or self._times.step
        if not epochs:
            return seconds
        numbers, other = self._steps(epochs), self._steps(seconds or passed or epochs)
        if not step and (seconds or passed) and sum(numbers) > 0:
            kept = [
                (t, n) for t, n in zip(other, numbers, strict=True) if abs(t - 30 * n) < HOUR / 2
            ]
            ratio = sum(t for t, _ in kept) / (sum(n for _, n in kept) or 1)
            step = min(_STEPS, key=lambda x: abs(x - ratio))
        step = step or SCORING_SECONDS
        if not seconds:
            if not passed and not any(self.durations) and numbers.count(1) > 0.75 * len(numbers):
                self.durations = [step] * len(epochs)
            base = min(epochs[self._staged[0]], 1)
            return [(number - base) * step for number in epochs]
        if any(abs(t - n * step) >= step for t, n in zip(other, numbers, strict=True)):
            self._dispute("its onsets and its epochs' numbers", ELAPSED)
        if (
            late := (epochs[self._staged[0]] - 1) * step - seconds[self._staged[0]]
        ) >= step and not passed:
            self.in_doubt = True
            chosen = "numbers" if self._second else "onsets"
            self.notes.append(
                f"Its epochs' numbers begin later than its onsets. The {chosen} count."
            )
            return [x + late * self._second for x in seconds]
        return seconds

    def _dispute(self, what: str, *choices: str) -> None:
        if self._document.trust not in choices:
            options = " or ".join(f"--stage-times {choice}" for choice in choices)
            raise InputError(
                f"{self._document.name}: {what} disagree, so it is unclear when each stage was. "
                f"Mend the file, or go by one of them with {options}."
            )

    def _as_counted(self, passed: Sequence[float], counted: Sequence[float]) -> list[float]:
        first = self._staged[0]
        gaps = [
            a - passed[first] - b + counted[first] for a, b in zip(passed, counted, strict=True)
        ]
        hours = [HOUR * round(gap / HOUR) for gap in gaps]
        limit = 60 if self.rounding else SCORING_SECONDS
        if any(abs(gaps[k] - hours[k]) >= limit or abs(hours[k]) > HOUR for k in self._staged):
            self._dispute("its clock times and its count of epochs or seconds", CLOCK, ELAPSED)
        self.notes += [_CHANGE] * any(hours[k] for k in self._staged)
        return [time - hour for time, hour in zip(passed, hours, strict=True)]

    def _without_changes(self, passed: Sequence[float], told: Sequence[float]) -> list[float]:
        steps, shifts = self._steps(passed), [0.0] * len(passed)
        usual = Counter(steps).most_common(1)[0][0] if steps else 0
        for (before, row), step in zip(pairwise(self._staged), steps, strict=True):
            length = self.durations[before] or (usual if usual <= 60 else None)
            if length and length - HOUR == usual:  # It was taken from an end on the new clock.
                length = self.durations[before] = usual
            hours = round((step - (length or 0)) / HOUR) if length else -(step < 0)
            true = step - hours * HOUR
            exact = abs(hours) == 1 and (not length or abs(true - length) <= 1)
            if exact and clock.crosses_a_change(told[before], true):
                shifts[row] = hours * HOUR
            elif step > HOUR and (not length or length > HOUR) and not any(shifts):
                # A stage of over an hour may hide a clock that was put forward.
                hidden = clock.crosses_a_change(told[before] - 1, step - HOUR)
                self.in_doubt |= hidden
                shifts[row] = HOUR * (hidden and self._second)
        self.notes += [_CHANGE] * any(shifts)
        return [time - shift for time, shift in zip(passed, accumulate(shifts), strict=True)]

    def _starts_late(self, told: Sequence[float]) -> bool:
        """Whether the first minute has one epoch where the next has two."""
        first = [told[k] for k in self._staged[:3]]
        return len(first) == 3 and first[0] != first[1] == first[2]

    def _between_minutes(self, passed: Sequence[float], counted: Sequence[float]) -> list[float]:
        """The onsets that times in whole minutes leave open."""
        steps, self.rounding = self._steps(passed), 60.0
        if steps.count(0) > len(steps) / 3:
            step = SCORING_SECONDS if steps.count(0) < 0.6 * len(steps) else EPOCH_LENGTHS[1]
            self.durations, self.rounding = [x or step for x in self.durations], step
        if not counted:
            if not all(self.durations[k] for k in self._staged):
                raise InputError(
                    f"{self._document.name}: its times are whole minutes, which do not tell the "
                    "epochs apart. Export it with seconds, durations or the epochs' numbers."
                )
            staged = set(self._staged)
            lengths = [x * (k in staged) for k, x in enumerate(self.durations)]
            counted = [0.0, *accumulate(lengths)][:-1]
        self._as_counted(passed, counted)
        return list(counted)

    def _in_one_unit(self, onsets: list[float]) -> list[float]:
        """Where onsets and durations differ by one large factor, whole epochs are the seconds."""
        lengths = [self.durations[k] for k in self._staged[:-1]]
        if not onsets or len(lengths) < 3 or not all(lengths):
            return onsets
        ratios = [step / x for step, x in zip(self._steps(onsets), lengths, strict=True)]
        if (ratio := statistics.median(ratios)) <= 0 or 1 / 15 < ratio < 15:
            return onsets
        if sum(abs(x / ratio - 1) < 0.02 for x in ratios) < 0.8 * len(ratios):
            return onsets
        if min(lengths) <= 600 and any(not any(x % n for x in lengths) for n in EPOCH_LENGTHS):
            self.notes.append("Its onsets are not in seconds, and are scaled to its durations.")
            base = 1 if onsets[self._staged[0]] == 1 else 0
            return [(x - base) / ratio for x in onsets]
        self.notes.append("Its durations are not in seconds, and are scaled to its onsets.")
        self.durations = [x * ratio for x in self.durations]
        return onsets
