"""Choose the covariates that a study's tests adjust for, from its sheet and its settings."""

from collections.abc import Sequence

import numpy as np

from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.sample import Target
from hypnomark.evaluation.settings import AUTO, TargetSettings
from hypnomark.evaluation.visits import VISIT, Visits
from hypnomark.reading.sheets.names import role_of

_USUAL_CONFOUNDERS = ("age", "sex")


def covariates_for(target: Target, covariates: Sequence[Covariate]) -> list[Covariate]:
    """Leave out the target itself and, if it is age, any age group, which would explain it away."""
    others = [covariate for covariate in covariates if covariate.name != target.name]
    if role_of(target.name, target.unit) == "age":
        return [covariate for covariate in others if covariate.role != "age"]
    return others


def named_covariates(visits: Visits, settings: TargetSettings) -> list[str]:
    """Return the names of the columns that `targets.covariates` lists."""
    return [
        visits.column(name, "targets.covariates").name
        for name in settings.listed
        if name != AUTO and name.casefold() != VISIT
    ]


def _requested_covariates(visits: Visits, settings: TargetSettings) -> list[Covariate]:
    """Return the covariates that `targets.covariates` asks for by name, `auto` or `visit`."""
    people = visits.person_of_visit
    named = named_covariates(visits, settings)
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


def usable_covariates(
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


def lacking_covariates(target: Target, covariates: Sequence[Covariate]) -> tuple[str, ...]:
    """Return the usual confounders that neither a covariate nor the target itself stands for."""
    roles = {role_of(target.name, target.unit), *(covariate.role for covariate in covariates)}
    return tuple(role for role in _USUAL_CONFOUNDERS if role not in roles)
