"""Turn the times of one person's samples into seconds from the start of their recordings.

What cannot be placed with certainty is refused. Dates are used here, and go no further.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from hypnomark.errors import InputError
from hypnomark.reading.samples import zones
from hypnomark.reading.samples.moments import Day, Moment
from hypnomark.reading.samples.nights import STATE_THE_START, Night
from hypnomark.reading.samples.records import Sample
from hypnomark.reading.scoring.clock import DAY, HOUR

_NO_DATE = date(1900, 1, 1)
_LONGEST_PAUSE = 6 * HOUR
"""Between two samples of one night."""
_NAME_THE_ZONE = (
    "Name the clocks' zone, as in --time-zone Europe/Berlin, or give --time-zone UTC if they "
    "were not changed."
)


@dataclass
class Placed:
    """The samples that fall within one recording."""

    night: Night
    samples: list[tuple[float, Sample]] = field(default_factory=list)
    """Each with its seconds from the start."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Aligner:
    """Places samples in recordings, with dates read in one order and clocks of one zone."""

    order: str
    zone: tzinfo | None

    def place(self, samples: Sequence[Sample], nights: Sequence[Night]) -> list[Placed]:
        """Return what falls in each recording, of one person's samples at one visit."""
        starts = {sample.start for sample in samples} - {None}
        if starts:
            nights = [self._with_stated_start(night, samples, len(nights)) for night in nights]
        by_marker: dict[str, list[Sample]] = {}
        for sample in samples:
            by_marker.setdefault(sample.marker, []).append(sample)
        placed = [Placed(night) for night in nights]
        for series in by_marker.values():
            if len({(isinstance(x.time, Moment), x.day is None) for x in series}) > 1:
                raise InputError(
                    "Some of their times have a date or are times of day, and others are not. "
                    "Write them all in one way."
                )
            if isinstance(series[0].time, Moment):
                self._place_by_clock(series, placed)
            else:
                self._place_elapsed(series, placed)
        return placed

    def _date(self, day: Day | None) -> date | None:
        return day.read(self.order) if day else None

    def _with_stated_start(self, night: Night, samples: Sequence[Sample], nights: int) -> Night:
        stated = [sample for sample in samples if sample.start]
        if nights > 1 or len({sample.start for sample in stated}) > 1:
            raise InputError(
                "It is not clear which recording each stated start belongs to. Name the night in "
                "a column `Visit`, or state the starts in a column `start` of manifest.csv."
            )
        start = stated[0].start
        assert start
        if start.day and self._date(start.day) is None:
            raise InputError("The recording's start has no valid date. Write it as 2024-03-05.")
        return replace(night, start=start, is_stated=True)

    def _place_elapsed(self, series: list[Sample], placed: list[Placed]) -> None:
        """Place samples that count from the start. A date only tells which night is meant."""
        by_date: dict[date | None, list[tuple[float, Sample]]] = {}
        began, last = None, 0.0
        for sample in series:
            assert not isinstance(sample.time, Moment)
            day = self._date(sample.day)
            past_midnight = day and began and (day - began).days == 1 and sample.time > last
            began, last = began if past_midnight else day, sample.time
            by_date.setdefault(began, []).append((sample.time, sample))
        dates = [self._date(x.night.start.day) if x.night.start else None for x in placed]
        for day, timed in by_date.items():
            if day and all(dates):
                evenings = [_evening(x.night, d) for x, d in zip(placed, dates, strict=True)]
                known = evenings if day in evenings else dates
                fitting = [x for x, d in zip(placed, known, strict=True) if d == day]
            elif len(by_date) == 1:
                fitting = placed
            else:
                raise InputError(
                    "Their samples are of several dates, and a recording's date is unknown. "
                    + STATE_THE_START
                )
            _require_one_night(fitting)
            for target in fitting:
                target.samples += [x for x in timed if 0 <= x[0] <= target.night.seconds]

    def _place_by_clock(self, series: list[Sample], placed: list[Placed]) -> None:
        for target in placed:
            if target.night.start is None:
                raise InputError(
                    f"The start of {target.night.name} is not known: a header that has none, or "
                    f"says midnight exactly, is taken as anonymised. {STATE_THE_START}"
                )
        times = [self._datetime(sample) for sample in series]
        steps = [(b - a).total_seconds() % DAY for a, b in pairwise(map(_naive, times))]
        if 2 * sum(step > DAY / 2 for step in steps) > len(steps) > 1:  # The newest come first.
            series, times = series[::-1], times[::-1]
        notes: list[str] = []
        if series[0].day and not _moment(series[0]).day:
            times, notes = _carried_past_midnight(times)
        for target in placed:
            assert target.night.start
            start_date = self._date(target.night.start.day)
            start = _on(start_date or _NO_DATE, target.night.start)
            local = times
            if not (start_date and series[0].day):
                _require_one_night(placed)
                start, local = _by_time_of_day(target, start, times)
            self._add(target, start, local, series)
            target.notes += notes

    def _datetime(self, sample: Sample) -> datetime:
        return _on(self._date(sample.day) or _NO_DATE, _moment(sample))

    def _add(
        self, target: Placed, start: datetime, times: list[datetime], series: list[Sample]
    ) -> None:
        """Add the samples that were taken while the recording ran."""
        night = target.night
        # Wide enough for any offset from UTC. The exact bounds are applied below.
        reach = DAY + 2 * HOUR if start.tzinfo or any(x.tzinfo for x in times) else 2 * HOUR
        near = [
            (time, sample)
            for time, sample in zip(times, series, strict=True)
            if -reach <= (_naive(time) - _naive(start)).total_seconds() <= night.seconds + reach
        ]
        if not near:
            return
        zone = self._zone_for(target, start, [time for time, _ in near])
        began = zones.in_utc(start, zone)
        instants = zones.unfolded([time for time, _ in near], zone)
        # A draw at 23:00 by the wall clock belongs to a recording that began at 23:00:20.
        whole_minutes = not any(time.second for time, _ in near) and start.second
        for instant, (_, sample) in zip(instants, near, strict=True):
            if instant is None:
                target.notes.append(
                    "Samples in the hour that came twice are left out, as their order does not "
                    "show which came first. To keep them, write their times with the offset from "
                    "UTC, as in 02:20+01:00."
                )
                continue
            seconds = (instant - began).total_seconds()
            if whole_minutes and -60 < seconds < 0:
                seconds = 0.0
            if 0 <= seconds <= night.seconds:
                target.samples.append((seconds, sample))

    def _zone_for(self, target: Placed, start: datetime, times: list[datetime]) -> tzinfo:
        """Return the zone of the times that state no offset, or refuse if it is in doubt."""
        name = target.night.name
        local = [time for time in (start, *times) if not time.tzinfo]
        is_dated = start.year > _NO_DATE.year + 1
        if not local:
            return UTC
        if len(local) <= len(times) and not (self.zone and is_dated):
            raise InputError(
                f"Of their times and the start of {name}, some state an offset from UTC and some "
                "do not. Name the zone of the others, as in --time-zone Europe/Berlin, or state "
                "the start with its date and offset, as in `2024-03-05 22:41+01:00`, in a column "
                "`start` of manifest.csv."
            )
        if self.zone and is_dated:
            if any(zones.is_skipped(time, self.zone) for time in local):
                raise InputError(
                    f"A time of {name} lies in the hour that was skipped when clocks went "
                    "forward. If its clocks were not changed, give --time-zone UTC."
                )
            if not start.tzinfo and zones.is_repeated(start, self.zone):
                raise InputError(
                    f"{name} began in the hour that came twice. State its start with the offset "
                    "from UTC, as in `2024-10-27 02:10+02:00`, in a column `start` of manifest.csv."
                )
            return self.zone
        last = min(max(local), start + timedelta(seconds=target.night.seconds + HOUR))
        if is_dated and last > start:
            if zones.changes_in(start, last, widespread=True):
                raise InputError(
                    f"Many countries changed their clocks during {name}. {_NAME_THE_ZONE}"
                )
            if zones.changes_in(start, last, widespread=False):
                target.notes.append(
                    "A few countries changed their clocks in this night, and yours are taken as "
                    "unchanged. Otherwise ingest again with --time-zone and --replace-samples."
                )
        if not is_dated and _clock_went_back(times):
            raise InputError(
                f"The times of {name} go back in the small hours, as when clocks are changed. If "
                "they were, state the start with its date in a column `Recording start`, and give "
                "--time-zone. Otherwise sort the samples by time."
            )
        return UTC


def _moment(sample: Sample) -> Moment:
    assert isinstance(sample.time, Moment)
    return sample.time


def _naive(time: datetime) -> datetime:
    return time.replace(tzinfo=None)


def _on(day: date, moment: Moment) -> datetime:
    offset = moment.utc_offset
    zone = None if offset is None else timezone(timedelta(seconds=offset))
    return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=moment.seconds)


def _evening(night: Night, day: date | None) -> date | None:
    """Return the date by which a night is known, which for a start at 00:30 is the day before."""
    after_midnight = day and night.start and night.start.seconds < 6 * HOUR
    return day - timedelta(days=1) if day and after_midnight else day


def _require_one_night(placed: Sequence[Placed]) -> None:
    if len(placed) > 1:
        raise InputError(
            f"Their samples could belong to {' or '.join(x.night.name for x in placed[:4])}. Name "
            "the night in a column `Visit`, as the recordings' names or manifest.csv do. Or give "
            "each sample's date and time, and each recording's in a column `start` of manifest.csv."
        )


def _carried_past_midnight(times: list[datetime]) -> tuple[list[datetime], list[str]]:
    """Return the times with a day added where a column of dates keeps the evening's date."""
    carried = times[:1]
    for time in times[1:]:
        next_day = time + timedelta(days=1)
        pause = (_naive(next_day) - _naive(carried[-1])).total_seconds()
        is_carried = _naive(time) < _naive(carried[-1]) and -HOUR <= pause <= _LONGEST_PAUSE
        carried.append(next_day if is_carried else time)
    note = "Its date stays the same past midnight, so it is taken as the date of the evening."
    return carried, [note] if carried != times else []


def _by_time_of_day(
    target: Placed, start: datetime, times: list[datetime]
) -> tuple[datetime, list[datetime]]:
    """Return the start and the times on one calendar, where either of them has no date."""
    night = target.night
    if night.seconds > DAY:
        raise InputError(
            f"{night.name} is longer than a day, so a time of day is not enough. Give each "
            f"sample's date, or its time since the start. {STATE_THE_START}"
        )
    # Half of the time outside the recording counts as before it, and half as after.
    lead = (DAY - night.seconds) / 2

    def days_until(time: datetime) -> timedelta:
        return timedelta(days=((_naive(time) - _naive(start)).total_seconds() + lead) // DAY)

    if times[0].year <= _NO_DATE.year:
        return start, [time - days_until(time) for time in times]
    shifts = {days_until(time) for time in times}
    if len(shifts) > 1:
        raise InputError(
            f"Their samples cover several days, and the date of {night.name} is not known. "
            + STATE_THE_START
        )
    if not night.is_stated:
        target.notes.append(
            "Its date is anonymised or unknown, so its samples are aligned by the time of day "
            f"alone. If that was changed too, they are misplaced. {STATE_THE_START}"
        )
    return start + shifts.pop(), times


def _clock_went_back(times: list[datetime]) -> bool:
    """Return whether times that are otherwise in order step back once, between 01:00 and 04:00."""
    back = zones.steps_back(times)
    if len(back) != 1:
        return False
    before, after = times[back[0] - 1], times[back[0]]
    return 1 <= after.hour < 4 and timedelta(0) < before - after < timedelta(hours=1)
