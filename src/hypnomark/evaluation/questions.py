"""From a study's results and its `targets` settings to the questions that it asks of the EEG."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypnomark.core.stages import POOLED
from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.evaluation.settings import AUTO, TargetSettings
from hypnomark.evaluation.targets import Unlearnable, check_learnable, make_target, target_as_learnt
from hypnomark.foundation.arrays import Integers
from hypnomark.models.evidence import Skipped
from hypnomark.models.readout.answer import Readout
from hypnomark.reading.results import Column, Value
from hypnomark.reading.sheets.names import role_of
from hypnomark.vault import LabelRow, Labels

_TABLE_PEOPLE_PER_CLASS = 5
VISIT = "visit"
"""As a covariate, it takes out whatever all people's first, second or third visits share."""


@dataclass(frozen=True)
class Visits:
    """The results of each visit that has EEG."""

    columns: Sequence[Column]
    rows: Sequence[LabelRow]
    person_of_visit: Integers
    covariates_only: Sequence[str] = ()
    conditions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """How each visit was recorded: its EEG's reference and rate."""

    @classmethod
    def of(cls, results: Labels, person_of_row: Integers) -> "Visits":
        """Make visits from the rows of a table's results."""
        return cls(results.columns, results.rows, person_of_row, results.covariates_only)

    def column(self, name: str, parameter: str) -> Column:
        """Find the column that `parameter` in params.yaml names, with or without its unit."""
        for column in self.columns:
            spellings = (column.name, f"{column.name} {column.unit}")
            if name.casefold() in map(str.casefold, spellings):
                return column
        raise InputError(
            f"params.yaml: `{parameter}` names `{name}`, which is not a column of the stored "
            f"results. {suggest(name, [column.name for column in self.columns])[:600]} "
            "If your sheet has it, ingest the sheet again."
        )

    def order(self) -> Covariate:
        """Return the visit's order as a covariate.

        Visits are told apart by name or, if people do not share names, by position in the sheet.
        """
        names = [row.visit or "" for row in self.rows]
        people = self.person_of_visit
        if 2 * len(set(names)) > len(names):
            names = [str(np.sum(people[:row] == person)) for row, person in enumerate(people)]
        return Covariate.of(VISIT, None, names, people)

    def cells(self, column: str) -> list[Value]:
        """Return a column's value at each visit."""
        return [row.values.get(column) for row in self.rows]

    def limit_marks(self, column: str) -> list[str | None]:
        """Return `<` or `>` for each visit at which a column holds only the assay's limit."""
        return [row.beyond.get(column) for row in self.rows]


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
    """Sentences about covariates that could not be used as they are."""


def questions_of(visits: Visits, settings: TargetSettings) -> Questions:
    """Return a question for each target that can be learnt, and the reason for each other one."""
    covariates, notes = _usable_covariates(visits, settings)
    columns = _target_columns(visits, settings)
    cut_points = {
        visits.column(name, "targets.cut_points").name: points
        for name, points in settings.cut_points.items()
    }
    people = visits.person_of_visit
    order = visits.order()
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
        adjusted_for = _covariates_for(target, covariates)
        asked.append(Question(target, people, adjusted_for, order, is_covariate=bool(namesakes)))
    return Questions(asked, skipped, notes)


def _target_columns(visits: Visits, settings: TargetSettings) -> list[Column]:
    """Return the columns that `targets.columns` names, or else all that are not set apart."""
    if settings.columns:
        columns = [visits.column(name, "targets.columns") for name in settings.columns]
        return list(dict.fromkeys(columns))
    excluded = {*_named_covariates(visits, settings), *visits.covariates_only}
    return [column for column in visits.columns if column.name not in excluded]


def question_for(name: str, readout: Readout, visits: Visits, settings: TargetSettings) -> Question:
    """Return the question that a trained model answers, asked of other people."""
    column = visits.column(name, "targets.columns").name
    target = target_as_learnt(column, readout, visits.cells(column), visits.limit_marks(column))
    covariates, _ = _usable_covariates(visits, settings)
    return Question(target, visits.person_of_visit, _covariates_for(target, covariates))


def _covariates_for(target: Target, covariates: Sequence[Covariate]) -> list[Covariate]:
    """Leave out the target itself and, if it is age, any age group, which would explain it away."""
    others = [covariate for covariate in covariates if covariate.name != target.name]
    if role_of(target.name, target.unit) == "age":
        return [covariate for covariate in others if covariate.role != "age"]
    return others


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


def _named_covariates(visits: Visits, settings: TargetSettings) -> list[str]:
    """Return the names of the columns that `targets.covariates` lists."""
    return [
        visits.column(name, "targets.covariates").name
        for name in settings.listed
        if name != AUTO and name.casefold() != VISIT
    ]


def _requested_covariates(visits: Visits, settings: TargetSettings) -> list[Covariate]:
    """Return the covariates that `targets.covariates` asks for by name, `auto` or `visit`."""
    people = visits.person_of_visit
    named = _named_covariates(visits, settings)
    automatic = AUTO in settings.listed
    covariates = []
    for column in visits.columns:
        role = role_of(column.name, column.unit)
        if column.name in named or (automatic and role):
            covariates.append(Covariate.of(column.name, role, visits.cells(column.name), people))
    if automatic:
        for name, cells in visits.conditions.items():
            covariates.append(Covariate.of(name, "device", cells, people))
    if any(name.casefold() == VISIT for name in settings.listed):
        covariates.append(visits.order())
    return covariates


def _usable_covariates(
    visits: Visits, settings: TargetSettings
) -> tuple[list[Covariate], list[str]]:
    """Return the requested covariates that can be adjusted for, and notes on any shortcomings."""
    people = visits.person_of_visit
    n_people = len(set(people))
    usable, notes = [], []
    for covariate in _requested_covariates(visits, settings):
        known = ~np.isnan(covariate.values)
        missing = n_people - len(set(people[known]))
        if 2 * missing > n_people:
            notes.append(f"{covariate.name} is missing for most people, so it is not allowed for.")
        elif covariate.varies(people):
            usable.append(covariate)
            if missing:
                notes.append(
                    f"{covariate.name} is missing for {missing} of {n_people} people, who are "
                    "left out of the tests that allow for it."
                )
        elif len(set(covariate.values[known])) > 1:
            notes.append(f"No two people share a {covariate.name}, so it is not allowed for.")
        elif covariate.role == "age":  # Where all are of one age, that rules age out.
            usable.append(covariate)
    return usable, notes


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
