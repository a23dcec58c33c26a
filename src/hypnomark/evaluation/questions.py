"""From a study's results and its `targets` settings to the questions that it asks of the EEG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hypnomark.core.stages import POOLED
from hypnomark.errors import InputError
from hypnomark.evaluation.adjustment import (
    covariates_for,
    family_column,
    lacking_covariates,
    named_covariates,
    usable_covariates,
)
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.families import families_note, families_of
from hypnomark.evaluation.outliers import outliers_note, with_outliers_limited
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.targets import Unlearnable, check_learnable, make_target, target_as_learnt
from hypnomark.evaluation.visits import Visits, find_column
from hypnomark.foundation.arrays import Integers
from hypnomark.models.evidence import Skipped
from hypnomark.models.readout.answer import Readout
from hypnomark.reading.results import TIME_OF_DAY, Column

_TABLE_PEOPLE_PER_CLASS = 5


@dataclass(frozen=True, eq=False)
class Question:
    """A target, and the covariates beyond which the EEG should predict it."""

    target: Target
    person_of_visit: Integers
    covariates: Sequence[Covariate] = ()
    order: Covariate | None = None
    is_covariate: bool = False
    """Whether the target is itself a covariate. Such targets are corrected apart from the markers,
    since an easy one like age would lower the bar for them."""
    lacking: tuple[str, ...] = ()
    """The usual confounders, such as age or BMI, that the tests could not allow for."""

    @property
    def family_of_visit(self) -> Integers | None:
        """A number that relatives share, if the sheet says that any people are related."""
        return self.target.family_of_visit

    def of_visits(self, visits: Integers) -> "Question":
        """Return the same question about only these visits, with their people renumbered."""
        return replace(
            self,
            target=self.target.of_visits(visits),
            person_of_visit=renumber(self.person_of_visit[visits]),
            covariates=[covariate.of_visits(visits) for covariate in self.covariates],
            order=self.order.of_visits(visits) if self.order else None,
        )


@dataclass(frozen=True)
class Questions:
    """The questions that a study asks, and the targets that it has to skip."""

    asked: list[Question]
    skipped: list[Skipped]
    notes: list[str]
    """Sentences about covariates that could not be used as they are, families and outliers."""


def questions_of(visits: Visits, settings: TargetSettings) -> Questions:
    """Return a question for each target that can be learnt, and the reason for each other one."""
    covariates, notes = usable_covariates(visits, settings)
    columns = _target_columns(visits, settings)
    cut_points = {
        visits.column(name, "targets.cut_points").name: points
        for name, points in settings.cut_points.items()
    }
    people = visits.person_of_visit
    order = visits.order()
    families = family_of_visit(visits, settings)
    if name := family_column(visits, settings):
        notes.append(families_note(name, families, people))
    asked, skipped = [], []
    for column in columns:
        namesakes = [covariate for covariate in covariates if covariate.name == column.name]
        if namesakes and namesakes[0].is_category:
            column = replace(column, kind="category")
        try:
            target = make_target(
                column,
                visits.cells(column.name),
                people,
                cut_points.get(column.name),
                visits.limit_marks(column.name),
            )
        except Unlearnable as reason:
            skipped.append(Skipped(target=column.name, stage=POOLED, reason=str(reason)))
            continue
        target = replace(target, family_of_visit=families)
        if settings.outliers == "limit":
            target = with_outliers_limited(target, people)
        if note := outliers_note(target, people):
            notes.append(note)
        adjusted_for = covariates_for(target, covariates)
        asked.append(
            Question(
                target,
                people,
                adjusted_for,
                order,
                is_covariate=bool(namesakes),
                lacking=lacking_covariates(target, adjusted_for),
            )
        )
    return Questions(asked, skipped, notes)


def family_of_visit(visits: Visits, settings: TargetSettings) -> Integers | None:
    """Return each visit's family, or None if the sheet names no relatives."""
    name = family_column(visits, settings)
    return families_of(visits.cells(name), visits.person_of_visit) if name else None


def _target_columns(visits: Visits, settings: TargetSettings) -> list[Column]:
    """Return the columns that `targets.columns` names, or else all that are not set apart."""
    if settings.columns:
        columns = [
            visits.column(name, "targets.columns")
            for name in settings.columns
            if find_column(visits.columns, name) or not find_column(visits.timed_columns, name)
        ]
        for column in columns:
            if column.unit == TIME_OF_DAY or column.name == family_column(visits, settings):
                raise InputError(
                    f"params.yaml: `targets.columns` names `{column.name}`, but a time of day or a "
                    "family cannot be a target. Remove it from that list."
                )
        return list(dict.fromkeys(columns))
    excluded = {
        *named_covariates(visits, settings),
        *visits.covariates_only,
        family_column(visits, settings),
    }
    return [column for column in visits.columns if column.name not in excluded]


def timed_targets(columns: Sequence[Column], settings: TargetSettings) -> list[Column]:
    """Return those of the timed `columns` that `targets.columns` names, or else all of them."""
    if not settings.columns:
        return list(columns)
    named = [find_column(columns, name) for name in settings.columns]
    return [column for column in columns if column in named]


def question_for(name: str, readout: Readout, visits: Visits, settings: TargetSettings) -> Question:
    """Return the question that a trained model answers, asked of other people."""
    column = visits.column(name, "targets.columns").name
    target = target_as_learnt(column, readout, visits.cells(column), visits.limit_marks(column))
    target = replace(target, family_of_visit=family_of_visit(visits, settings))
    covariates, _ = usable_covariates(visits, settings)
    adjusted_for = covariates_for(target, covariates)
    lacking = lacking_covariates(target, adjusted_for)
    return Question(target, visits.person_of_visit, adjusted_for, lacking=lacking)


def table_questions(visits: Visits, settings: TargetSettings) -> Questions:
    """Return a screening study's questions. Its search needs larger classes than a network does."""
    questions = questions_of(visits, settings)
    asked = []
    skipped = list(questions.skipped)
    for question in questions.asked:
        try:
            check_learnable(question.target, visits.person_of_visit, _TABLE_PEOPLE_PER_CLASS)
        except Unlearnable as reason:
            skipped.append(Skipped(target=question.target.name, stage=POOLED, reason=str(reason)))
        else:
            asked.append(question)
    return Questions(asked, skipped, questions.notes)


def model_stems(targets: Sequence[str]) -> dict[str, str]:
    """Return a distinct name for each target that is safe in a path, a URL and a shell.

    For example, `%ADA2` becomes `pctADA2`.
    """
    stems: dict[str, str] = {}
    for name in targets:
        stem = re.sub(r"[^\w-]+", "_", name.replace("%", "pct")).strip("_-") or "target"
        while stem.casefold() in {taken.casefold() for taken in stems.values()}:
            stem += "_"
        stems[name] = stem
    return stems
