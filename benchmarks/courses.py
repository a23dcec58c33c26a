"""How often the test of a timed target finds what is not there, and what is.

The parts are `false_findings`, `power`, `bis` and `limits`. `timed_cohorts.py` builds the cohorts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from cohorts import chosen_parts, print_table
from timed_cohorts import (
    PLANTED_MEASURE,
    TARGET,
    anaesthesia,
    clock_and_pulses,
    clock_only,
    planted,
    real_glucose,
)

from hypnomark.evaluation.courses.analysis import analyse_courses
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.records import CourseEstimate
from hypnomark.evaluation.courses.search import Search
from hypnomark.evaluation.courses.wording import sentences

FIRST_SEED = 2000
"""The method was developed on seeds below this one."""
PERMUTATIONS = 199
Builder = Callable[[int], TimedCohort]


def _searches(build: Builder, cohorts: int) -> list[tuple[CourseEstimate, CourseEstimate]]:
    """Return each cohort's strongest of all, and the test that a hypothesis would name."""

    def estimates(search: Search) -> tuple[CourseEstimate, CourseEstimate]:
        named = search.cells(PLANTED_MEASURE, rise=False)
        return search.best(search.tested), search.best(named, "up")

    seeds = range(FIRST_SEED, FIRST_SEED + cohorts)
    analyses = (analyse_courses(build(seed), PERMUTATIONS) for seed in seeds)
    return [estimates(analysis.searched[TARGET].search) for analysis in analyses]


def _found(name: str, build: Builder, cohorts: int) -> list[object]:
    passed = np.array([[x.p_value <= 0.05 for x in pair] for pair in _searches(build, cohorts)])
    return [name, cohorts, *(f"{count} ({count / cohorts:.1%})" for count in passed.sum(axis=0))]


def _print_found(builders: dict[str, Builder], cohorts: int) -> None:
    print_table(
        ["Marker", "Cohorts", "Found by the search", "Found by one hypothesis"],
        (_found(name, build, cohorts) for name, build in builders.items()),
    )


def false_findings() -> None:
    """Markers that do not follow the EEG, in 16 people. The target is at most 7%."""
    builders: dict[str, Builder] = {
        "The clock alone": clock_only,
        "The clock and its own pulses": clock_and_pulses,
        "Real glucose beside strangers' EEG": real_glucose,
    }
    _print_found(builders, 400)


def power() -> None:
    """The target is 75 of 100 at r = 0.45 in 16 people, with the lag within 20 minutes."""

    def row(people: int, r: float, lag: float) -> list[object]:
        results = _searches(partial(planted, people=people, r=r, lag_minutes=lag), 100)
        found = [best for best, _ in results if best.p_value <= 0.05]
        return [
            people,
            r,
            f"{lag:+g}",
            len(found),
            sum(named.p_value <= 0.05 for _, named in results),
            f"{np.median([best.lag_minutes for best in found]):+g}",
            sum(abs(best.lag_minutes - lag) <= 20 for best in found),
        ]

    header = ["People", "r", "Lag (min)", "Found, of 100", "As a hypothesis", "Median lag found"]
    settings = [(16, 0.45, 20), (8, 0.45, -30)]
    print_table([*header, "Lag within one interval"], (row(*setting) for setting in settings))


def bis() -> None:
    """BIS is computed from the EEG, so it must be found."""
    (course,) = analyse_courses(anaesthesia()).associations()
    print("", *sentences(course, 0.05), sep="\n", flush=True)


def limits() -> None:
    """Repeat nights, and two cases of which the report warns."""

    def without_time_of_day(seed: int) -> TimedCohort:
        cohort = clock_only(seed)
        return replace(cohort, nights=[replace(x, start_of_day=None) for x in cohort.nights])

    builders: dict[str, Builder] = {
        "The clock and pulses; 8 people with up to 3 nights": partial(
            clock_and_pulses, people=8, nights=3
        ),
        "The clock alone; bedtimes differ and are unknown": without_time_of_day,
        "N3 alone, at r = 0.45": partial(planted, driver="N3"),
    }
    _print_found(builders, 100)


if __name__ == "__main__":
    chosen_parts(false_findings, power, bis, limits)
