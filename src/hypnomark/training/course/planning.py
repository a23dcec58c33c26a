"""Which timed targets get a course model, from which nights, and with what inputs."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.courses.matched import FEWEST_SAMPLES, MatchedSamples, usable_samples
from hypnomark.evaluation.courses.nights import TimedCohort, TimedNight
from hypnomark.evaluation.families import families_of
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.course.evidence import COURSE
from hypnomark.models.course.history import HistorySettings, RunningMeans
from hypnomark.models.evidence import Skipped

FEWEST_PEOPLE = 6
_KNOT_SPACINGS = 60.0 * np.array([1, 2, 5, 10, 15, 30, 60, 120, 240])
_MOST_STRETCHES = 12
_PEOPLE_AT_LAST_KNOT = 3


def nights_with(timed: TimedCohort, target: str) -> list[TimedNight]:
    """Return the nights that have enough of a target's samples beside usable EEG."""
    return [x for x in timed.nights if len(usable_samples(x, target)[0]) >= FEWEST_SAMPLES]


def why_unlearnable(timed: TimedCohort, target: str) -> str | None:
    """Return the reason why a timed target gets no model, if there is one."""
    nights = nights_with(timed, target)
    changing = [night for night in nights if np.ptp(usable_samples(night, target)[1]) > 0]
    people = len({night.person for night in changing})
    if people >= FEWEST_PEOPLE:
        return None
    return (
        f"a course needs {FEWEST_PEOPLE} people with at least {FEWEST_SAMPLES} samples in a night, "
        f"not all equal and taken during usable EEG, and the study has {people}"
    )


def skipped_courses(timed: TimedCohort) -> list[Skipped]:
    """Return each timed target that gets no model, with the reason."""
    return [
        Skipped(target=column.name, stage=COURSE, reason=reason)
        for column in timed.targets
        if (reason := why_unlearnable(timed, column.name))
    ]


def families_among(nights: Sequence[TimedNight], families: Mapping[str, int]) -> Integers | None:
    """Return the family of each of these nights' people, or None if no two are related."""
    participants = {night.person: night.participant for night in nights}
    cells = [families.get(participants[person]) for person in sorted(participants)]
    return families_of(cells, np.arange(len(cells)))


def history_for(samples: MatchedSamples) -> HistorySettings:
    """Place the common curve's knots at round times, as far as several people were sampled."""
    ends = [samples.seconds[samples.people == person].max() for person in range(samples.n_people)]
    end = sorted(ends)[-_PEOPLE_AT_LAST_KNOT]
    wide_enough = np.searchsorted(_KNOT_SPACINGS, end / _MOST_STRETCHES)
    spacing = _KNOT_SPACINGS[min(wide_enough, len(_KNOT_SPACINGS) - 1)]
    stretches = max(1, round(end / spacing))
    return HistorySettings(knots=tuple((spacing * np.arange(stretches + 1)).tolist()))


def stage_history(stages: Sequence[str], half_lives: Sequence[float]) -> Floats:
    """Return each stage's share of the recent past, as (epochs, half-lives times stages)."""
    means = RunningMeans(half_lives, len(STAGES))
    indicators = np.array(stages)[:, None] == np.array(STAGES)
    return np.array([means.add(row).ravel() for row in indicators], np.float32)
