"""The timed targets' results as plain data, for JSON and for pandas."""

from collections.abc import Sequence
from typing import Any

from hypnomark.evaluation.courses.records import (
    CourseAssociation,
    CourseEstimate,
    CourseHypothesisResult,
    LagProfile,
)

Entry = dict[str, Any]


def course_entries(
    courses: Sequence[CourseAssociation], hypotheses: Sequence[CourseHypothesisResult]
) -> list[Entry]:
    """Return an entry for each tested hypothesis, and then for each other target and measure.

    A hypothesis has the figures of the test that it names. Any other entry has those of the
    measure's strongest lag, and None for `supported`.
    """
    profiles = {
        (course.target, profile.strongest.measure): (course, profile)
        for course in courses
        for profile in course.profiles
    }
    entries, named = [], set()
    for result in hypotheses:
        if result.estimate:
            key = (result.hypothesis.target, result.estimate.measure)
            named.add(key)
            verdict = result.model_dump(include={"p_value", "q_value", "planned", "supported"})
            verdict["direction"] = result.hypothesis.direction
            entries.append(_entry(*profiles[key], result.estimate) | verdict)
    others = [
        _entry(course, profile, profile.strongest)
        for key, (course, profile) in profiles.items()
        if key not in named
    ]
    others.sort(key=lambda entry: (entry["q_value"], entry["p_value"], -abs(entry["r"])))
    return [*entries, *others]


def lag_rows(courses: Sequence[CourseAssociation]) -> list[Entry]:
    """Return a row for each target, measure and lag."""
    return [
        {"target": course.target, "measure": profile.strongest.measure, **row}
        for course in courses
        for profile in course.profiles
        for row in _by_lag(course, profile)
    ]


def _by_lag(course: CourseAssociation, profile: LagProfile) -> list[Entry]:
    return [
        {"lag_minutes": lag, "r_level": level, "r_rise": rise}
        for lag, level, rise in zip(course.lags_minutes, profile.level, profile.rise, strict=True)
    ]


def _entry(course: CourseAssociation, profile: LagProfile, estimate: CourseEstimate) -> Entry:
    about_target = {"unit", "nights", "samples", "sampling_minutes", "clock_r", "beyond_hypnogram"}
    return {
        "target": course.target,
        "measure": estimate.measure,
        "contrast": "course",
        "measure_title": estimate.title,
        **estimate.model_dump(exclude={"title"}),
        "slope": None,  # The test is of normal scores after prewhitening, which have no unit.
        "planned": False,
        "supported": None,
        "direction": None,
        **course.model_dump(include=about_target),
        "hypnogram_r": course.hypnogram.r if course.hypnogram else None,
        "hypnogram_stage": course.hypnogram.measure if course.hypnogram else None,
        "by_lag": _by_lag(course, profile),
    }
