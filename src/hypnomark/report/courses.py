"""Chooses what a report shows of the timed targets: their tests, their models and their curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.evaluation.courses.held_out import HeldOutNight
from hypnomark.evaluation.courses.records import CourseAssociation, CourseEstimate
from hypnomark.models.recipe import CourseRecipe
from hypnomark.report import course_plots
from hypnomark.report.association_plots import Drawing
from hypnomark.report.content import CourseSection, StudyReport
from hypnomark.report.course_means import mean_night
from hypnomark.report.headline import related_courses


@dataclass(frozen=True)
class TimedTarget:
    """One timed target in the report. It has a test, a model, or both."""

    name: str
    association: CourseAssociation | None
    model: CourseSection | None
    is_related: bool
    """Whether the search or a planned hypothesis shows that the EEG follows it."""
    drawn_by_lag: CourseEstimate | None
    """The measure of a supported hypothesis, or else the strongest."""

    @property
    def recipe(self) -> CourseRecipe | None:
        return self.model.recipe if self.model else None

    @property
    def is_validated(self) -> bool:
        return self.model is not None and self.model.recipe.evidence.validated

    def lag_figures(self) -> dict[str, str]:
        assert self.association is not None and self.drawn_by_lag is not None
        return course_plots.lag_figures(self.association, self.drawn_by_lag.measure)

    def mean_drawing(self) -> Drawing | None:
        """Draw the cohort's mean night, unless too few people have samples at the same time."""
        assert self.model is not None
        recipe = self.model.recipe
        mean = mean_night(self.model.nights, recipe.scale, recipe.radius)
        return course_plots.mean_drawing(mean, self._axis_label) if mean else None

    def night_drawings(self, count: int) -> list[Drawing]:
        """Draw the nights whose error is the most typical, so that none is picked to flatter."""
        assert self.model is not None
        nights = typical_nights(self.model, count)
        return [course_plots.night_drawing(night, self._axis_label) for night in nights]

    @property
    def _axis_label(self) -> str:
        unit = self.recipe.unit if self.recipe else None
        return f"{self.name}, {unit}" if unit else self.name


def timed_targets(report: StudyReport) -> list[TimedTarget]:
    """Return the report's timed targets: validated ones first, and then those with a relation."""
    table = report.associations
    tests = {course.target: course for course in table.courses} if table else {}
    models = {model.recipe.target: model for model in report.courses}
    related = related_courses(table)
    targets = [
        TimedTarget(
            name=name,
            association=tests.get(name),
            model=models.get(name),
            is_related=name in related,
            drawn_by_lag=_drawn_by_lag(table, tests[name]) if table and name in tests else None,
        )
        for name in dict.fromkeys([*tests, *models])
    ]
    return sorted(targets, key=lambda target: (not target.is_validated, not target.is_related))


def _drawn_by_lag(table: AssociationTable, course: CourseAssociation) -> CourseEstimate:
    for result in table.course_hypotheses:
        is_confirmed = result.planned and result.supported
        if is_confirmed and result.estimate and result.hypothesis.target == course.target:
            return result.estimate
    return course.strongest


def typical_nights(model: CourseSection, count: int) -> Sequence[HeldOutNight]:
    """Return the `count` nights in the middle, when all are ordered by the model's error."""
    forward = model.recipe.scale.forward

    def error(night: HeldOutNight) -> float:
        has_value = np.isfinite(night.values)
        curve = np.interp(night.samples.seconds, night.seconds[has_value], night.values[has_value])
        return float(np.abs(forward(curve) - forward(np.array(night.samples.values))).mean())

    first = max(0, (len(model.nights) - count + 1) // 2)
    return sorted(model.nights, key=error)[first : first + count]
