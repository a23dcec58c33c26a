"""Put events on the recording's clock, by the same reckoning as the stages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from hypnomark.core.recording import Recording
from hypnomark.errors import Note
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.clock import DAY
from hypnomark.reading.scoring.events.tracks import Mark, Origin, Track

Shifts = Sequence[tuple[float, float]]
"""From each time of the recording on, the scoring's clock is so many more seconds ahead."""
_LEAST_INSIDE = 0.8
"""A file with a smaller share of its events in the night is of another night, or another unit."""
_EARLY_SECONDS = 600.0
"""An event may begin so long before the recording, or before the one that is listed above it."""


@dataclass(frozen=True)
class Alignment:
    """How the stages of a night were put on its clock."""

    recording: Recording
    length: float
    """The seconds of the night as its scorer saw it, before any of it was cut out or lost."""
    onset: float = 0.0
    """The seconds into that night at which the scoring begins."""
    shifts: Shifts = ()
    clock_times: Sequence[tuple[float, float]] = ()
    """The time on the clock, and the seconds from the scoring's onset, of each row of stages."""
    clock_is_time_of_day: bool = False
    """Whether `clock_times` surely are times of day, so that they hold for other files too."""

    def place(self, track: Track) -> tuple[list[Mark], list[str]]:
        """Return a track's marks in seconds of the recording, and notes on those left out."""
        name = track.file or "its scoring"
        notes = []
        if track.unreadable:
            notes.append(
                f"There is no readable time or duration for {track.unreadable} of the events in "
                f"{name}. To have them counted, give each an `onset` and a `duration` in seconds."
            )
        if not track.marks:
            return [], notes
        readings = self._readings(track)
        if track.file:
            readings = [reading for reading in readings if self._fits(reading)]
        if not readings:
            return [], [
                f"The events in {name} are not counted, as their times do not fit the recording."
            ]
        if abs(readings[0][0].time - readings[-1][0].time) > 1:
            return [], [
                f"The events in {name} are not counted, as their times may be the time of day or "
                "elapsed time. Say which, with --stage-times clock or --stage-times elapsed."
            ]
        if outside := sum(not self._is_inside(mark) for mark in readings[0]):
            notes.append(Note(f"The recording does not cover {outside} of the events in {name}."))
        return [kept for mark in readings[0] if (kept := self._in_recording(mark))], notes

    def _readings(self, track: Track) -> list[list[Mark]]:
        """Return the marks in seconds of the scorer's night, in each reading that fits best."""
        in_doubt = any(mark.origin == "unknown" for mark in track.marks)
        meanings: list[Origin] = ["midnight", "recording"] if in_doubt else ["midnight"]
        readings = [self._in_the_night(track, meaning) for meaning in meanings]
        inside = [sum(map(self._is_inside, marks)) for marks in readings]
        return [marks for marks, n in zip(readings, inside, strict=True) if n == max(inside)]

    def _in_the_night(self, track: Track, unknown_as: Origin) -> list[Mark]:
        by_stages = bool(self.clock_times) and (self.clock_is_time_of_day or not track.file)
        settings = self._clock_of_stages if by_stages else self._clock_of_recording
        marks: list[Mark] = []
        for mark in track.marks:
            origin = unknown_as if mark.origin == "unknown" else mark.origin
            time = mark.time + self.onset if origin == "stages" else mark.time
            if origin == "midnight":
                earliest = marks[-1].time - _EARLY_SECONDS if marks else -DAY
                if 0 < mark.stages_before < len(self.clock_times):
                    earliest = self.onset + self.clock_times[mark.stages_before - 1][1] - 1
                moments = _moments(mark.time, settings)
                later = [moment for moment in moments if moment >= earliest]
                time = min(later or moments, default=-DAY)
            marks.append(replace(mark, time=time, origin="recording"))
        return marks

    @cached_property
    def _clock_of_recording(self) -> list[tuple[float, float, float]]:
        start = self.recording.start
        return [(-_EARLY_SECONDS, self.length, clock.time_of_day(start))] if start else []

    @cached_property
    def _clock_of_stages(self) -> list[tuple[float, float, float]]:
        """The stretches between changes of the clock: from, until, and its lead over the night.

        They overlap, since a change may lie anywhere between two rows of stages.
        """
        rows = [(time, self.onset + seconds) for time, seconds in self.clock_times]
        runs = [list(run) for _, run in groupby(rows, lambda row: round(row[0] - row[1]) % DAY)]
        begins = [-_EARLY_SECONDS, *(run[-1][1] for run in runs[:-1])]
        ends = [*(run[0][1] for run in runs[1:]), self.length]
        leads = [run[0][0] - run[0][1] for run in runs]
        return list(zip(begins, ends, leads, strict=True))

    def _is_inside(self, mark: Mark) -> bool:
        return mark.time + mark.seconds >= 0 and mark.time < self.length

    def _fits(self, marks: Sequence[Mark]) -> bool:
        inside = sum(map(self._is_inside, marks))
        truncation = self.recording.truncation
        if truncation and truncation.lost_seconds is None:  # The night may have been much longer.
            return inside > 0
        return inside >= _LEAST_INSIDE * len(marks)

    def _in_recording(self, mark: Mark) -> Mark | None:
        """Return the part of a mark of which the recording has samples, if there is any."""
        # A mark without a duration is followed for an instant, to see whether it was cut out.
        start = max(0.0, self._unshifted(mark.time))
        stop = min(self.recording.end, self._unshifted(mark.time + (mark.seconds or 1e-3)))
        spans = self.recording.spans
        if stop <= start or not any(s.onset < stop and start < s.onset + s.seconds for s in spans):
            return None
        seconds = min(mark.seconds, stop - start)
        return replace(mark, time=round(start, 6), seconds=round(seconds, 6))

    def _unshifted(self, time: float) -> float:
        """Return a moment of the scorer's night in the recording. One cut out falls on the cut."""
        for at, seconds in sorted(self.shifts):
            if time < at + min(seconds, 0):
                break
            time = max(at, time - seconds)
        return time


def _moments(time_of_day: float, settings: Sequence[tuple[float, float, float]]) -> list[float]:
    """Return each moment of a night at which its clock shows this time."""
    moments = []
    for begin, end, lead in settings:
        moment = begin + (time_of_day - lead - begin) % DAY
        while moment < end:
            moments.append(moment)
            moment += DAY
    return moments
