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
from hypnomark.reading.results import Column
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
        return cls(results.columns, results.rows, person_of_row, results.covariates_only)

    def column(self, name: str, parameter: str) -> Column:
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
        """By their names or, where people do not share those, by their places in the sheet."""
        names = [row.visit or "" for row in self.rows]
        if 2 * len(set(names)) > len(names):
            people = self.person_of_visit
            names = [str(np.sum(people[:k] == person)) for k, person in enumerate(people)]
        return Covariate.of(VISIT, None, names, self.person_of_visit)


@dataclass(frozen=True, eq=False)
class Question:
    """Does the EEG tell this target, beyond these covariates?"""

    target: Target
    person_of_visit: Integers
    covariates: Sequence[Covariate] = ()
    order: Covariate | None = None
    is_covariate: bool = False
    """Age is easy to find. In the markers' correction it would lower the bar for them."""

    def of_visits(self, visits: Integers) -> "Question":
        return replace(
            self,
            target=self.target.of_visits(visits),
            person_of_visit=renumber(self.person_of_visit[visits]),
            covariates=[covariate.of_visits(visits) for covariate in self.covariates],
            order=self.order and self.order.of_visits(visits),
        )


@dataclass(frozen=True)
class Questions:
    asked: list[Question]
    skipped: list[Skipped]
    notes: list[str]
    """On covariates that could not be used as they are."""


def questions_of(visits: Visits, settings: TargetSettings) -> Questions:
    covariates, named, notes = _covariates(visits, settings)
    columns = [c for c in visits.columns if c.name not in (*named, *visits.covariates_only)]
    if settings.columns:
        columns = list(dict.fromkeys(visits.column(c, "targets.columns") for c in settings.columns))
    cuts = {visits.column(c, "targets.cut_points").name: x for c, x in settings.cut_points.items()}
    people, order, found = visits.person_of_visit, visits.order(), Questions([], [], notes)
    for column in columns:
        own = next((c for c in covariates if c.name == column.name), None)
        try:
            target = make_target(
                replace(column, kind="category") if own and own.is_category else column,
                [row.values.get(column.name) for row in visits.rows],
                people,
                cuts.get(column.name),
                [row.beyond.get(column.name) for row in visits.rows],
            )
        except Unlearnable as reason:
            found.skipped.append(Skipped(target=column.name, stage=POOLED, reason=str(reason)))
            continue
        found.asked.append(Question(target, people, _beside(target, covariates), order, bool(own)))
    return found


def question_for(name: str, readout: Readout, visits: Visits, settings: TargetSettings) -> Question:
    """What a trained model answers, asked of other people."""
    column = visits.column(name, "targets.columns").name
    cells = [row.values.get(column) for row in visits.rows]
    target = target_as_learnt(column, readout, cells, [r.beyond.get(column) for r in visits.rows])
    return Question(
        target, visits.person_of_visit, _beside(target, _covariates(visits, settings)[0])
    )


def _beside(target: Target, covariates: Sequence[Covariate]) -> list[Covariate]:
    """An age group would explain age away."""
    is_age = role_of(target.name, target.unit) == "age"
    return [c for c in covariates if c.name != target.name and not (is_age and c.role == "age")]


def table_questions(visits: Visits, settings: TargetSettings) -> Questions:
    """A table's search needs more people in a class than a network does."""
    found = questions_of(visits, settings)
    for question in list(found.asked):
        try:
            check_learnable(question.target, visits.person_of_visit, _TABLE_PEOPLE_PER_CLASS)
        except Unlearnable as reason:
            found.asked.remove(question)
            found.skipped.append(
                Skipped(target=question.target.name, stage=POOLED, reason=str(reason))
            )
    return found


def _covariates(
    visits: Visits, settings: TargetSettings
) -> tuple[list[Covariate], list[str], list[str]]:
    """Those that can be used, the names of those that params.yaml lists, and notes."""
    people, listed = visits.person_of_visit, [name for name in settings.listed if name != AUTO]
    by_order = [name for name in listed if name.casefold() == VISIT]
    named = [visits.column(c, "targets.covariates").name for c in listed if c not in by_order]
    automatic = AUTO in settings.listed
    candidates = [
        Covariate.of(
            c.name, role_of(c.name, c.unit), [r.values.get(c.name) for r in visits.rows], people
        )
        for c in visits.columns
        if c.name in named or (automatic and role_of(c.name, c.unit))
    ]
    if automatic:
        candidates += [Covariate.of(k, "device", x, people) for k, x in visits.conditions.items()]
    candidates += [visits.order()] * bool(by_order)
    usable, notes = [], []
    for covariate in candidates:
        missing = len(set(people) - set(people[~np.isnan(covariate.values)]))
        if 2 * missing > len(set(people)):
            notes.append(f"{covariate.name} is missing for most people, so it is not allowed for.")
        elif covariate.varies(people):
            usable.append(covariate)
            notes += [
                f"{covariate.name} is missing for {missing} of {len(set(people))} people, who are "
                "left out of the tests that allow for it."
            ] * bool(missing)
        elif len(set(covariate.values[~np.isnan(covariate.values)])) > 1:
            notes.append(f"No two people share a {covariate.name}, so it is not allowed for.")
        elif covariate.role == "age":  # Where all are of one age, that rules age out.
            usable.append(covariate)
    return usable, named, notes


def model_stems(targets: Sequence[str]) -> dict[str, str]:
    """Target -> a distinct name that is safe in a path, a URL and a shell: `%ADA2` -> `pctADA2`."""
    stems: dict[str, str] = {}
    for name in targets:
        stem = re.sub(r"[^\w-]+", "_", name.replace("%", "pct")).strip("_-") or "target"
        while stem.casefold() in {taken.casefold() for taken in stems.values()}:
            stem += "_"
        stems[name] = stem
    return stems
