"""What else could explain a result, such as age, sex or site, as columns to regress on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.reading.results import TIME_OF_DAY, Value
from hypnomark.reading.sheets.roles import MEASURED

_SPLINE_COLUMNS = ((16, 2), (40, 3), (80, 4), (300, 5))
"""Below this many people, a number's curve gets this many columns."""
_MOST_SPLINE_COLUMNS = 7
_RANK_COLUMNS = ((40, 1), (150, 2))
"""The same for BMI and AHI, which are taken by rank."""
_MOST_RANK_COLUMNS = 3
_PEOPLE_FOR_TWO_HARMONICS = 80
_STRATUM_PEOPLE = 8
_STATED_ONCE = ("age", "sex", "site", "cohort", *MEASURED)
"""Sheets often state these at the first visit alone."""


@dataclass(frozen=True)
class Covariate:
    """A variable that the tests adjust for, with its value at each visit."""

    name: str
    role: str | None
    """What it stands for, such as age, sex or site, if the study recognises that."""
    values: Floats
    """(visits,) a number or a class's index; NaN where missing."""
    is_category: bool
    unit: str | None = None
    is_coarse: bool = False
    """Whether it gives a number only in wide classes, such as age as young or old. People of one
    class still differ in that number, so adjusting for the classes does not rule it out."""
    same_as: tuple[str, ...] = ()
    """The columns that state the same thing, as age and age group do. As targets they are not
    adjusted for this covariate, which would explain them away."""
    is_spare: bool = False
    """Whether one of those columns states it better, and is adjusted for in its place."""

    @classmethod
    def of(
        cls,
        name: str,
        role: str | None,
        cells: Sequence[Value],
        people: Integers,
        unit: str | None = None,
    ) -> "Covariate":
        """Make a covariate from a sheet's cell at each visit, given each visit's person."""
        is_quantity = role in ("age", *MEASURED)
        has_words = any(isinstance(cell, str) for cell in cells)
        is_category = has_words or (role is not None and not is_quantity)
        values = np.array(_class_indices(cells) if is_category else cells, float)
        if unit == TIME_OF_DAY:
            values = _across_midnight(values)
        if role in _STATED_ONCE:
            first_value = np.full(people.max() + 1, np.nan)
            # Assigned from the last visit to the first, so that the first one stays.
            known = np.flatnonzero(~np.isnan(values))[::-1]
            first_value[people[known]] = values[known]
            values = np.where(np.isnan(values), first_value[people], values)
        return cls(name, role, values, is_category, unit, is_coarse=is_quantity and has_words)

    def of_visits(self, visits: Integers | Booleans) -> "Covariate":
        """Return the covariate at only these visits."""
        return replace(self, values=self.values[visits])

    def columns(self, people: Integers) -> Floats:
        """Return (visits, columns) to regress on: a curve for a number, or class indicators.

        A class of one person cannot tie anybody's EEG to anybody's result, and gets no column.
        """
        distinct = np.unique(self.values[~np.isnan(self.values)])
        if self.is_category:
            shared = [value for value in distinct if len(set(people[self.values == value])) > 1]
            return (self.values[:, None] == np.array(shared)).astype(float)
        if len(distinct) < 2:
            return np.zeros((len(people), 0))
        n_people, most = len(set(people)), len(distinct) - 1
        if self.unit == TIME_OF_DAY:
            return _harmonics(self.values, 1 if n_people < _PEOPLE_FOR_TWO_HARMONICS else 2)
        if self.role in MEASURED:
            n_columns = _columns_for(n_people, _RANK_COLUMNS, _MOST_RANK_COLUMNS)
            return _powers_of_ranks(self.values, min(n_columns, most))
        n_columns = _columns_for(n_people, _SPLINE_COLUMNS, _MOST_SPLINE_COLUMNS)
        return _spline(self.values, min(n_columns, most))

    def varies(self, people: Integers) -> bool:
        """Return whether any of its `columns` differs between visits."""
        known = ~np.isnan(self.values)
        if not known.any():
            return False
        return bool(np.ptp(self.columns(people)[known], axis=0).any())


def _class_indices(cells: Sequence[Value]) -> list[int | None]:
    """Number the cells' classes in order of appearance, ignoring case. Empty cells give None."""
    texts = [None if cell is None else str(cell).casefold() for cell in cells]
    indices = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    return [indices[text] if text else None for text in texts]


def _columns_for(n_people: int, limits: Sequence[tuple[int, int]], most: int) -> int:
    """Return how many columns a number's curve may have in a cohort of this size."""
    return next((n_columns for limit, n_columns in limits if n_people < limit), most)


def _spline(values: Floats, n_columns: int) -> Floats:
    """Return the basis of a cubic spline with knots at quantiles."""
    z_scores = (values - np.nanmean(values)) / np.nanstd(values)
    knots = np.nanquantile(z_scores, np.linspace(0, 1, n_columns - 1)[1:-1])
    powers = z_scores[:, None] ** np.arange(1, min(n_columns, 3) + 1)
    return np.hstack([powers, np.maximum(z_scores[:, None] - knots, 0) ** 3])


def _powers_of_ranks(values: Floats, n_columns: int) -> Floats:
    """Return powers of the normal scores, so that a few extreme people do not use up the curve."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    scores = ndtri((rankdata(values, nan_policy="omit") - 0.5) / np.sum(~np.isnan(values)))
    return scores[:, None] ** np.arange(1, n_columns + 1)


def _harmonics(hours: Floats, count: int) -> Floats:
    """Return the sines and cosines of a daily rhythm, in which 23:59 lies beside 00:01."""
    angles = 2 * np.pi / 24 * hours[:, None] * np.arange(1, count + 1)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _across_midnight(hours: Floats) -> Floats:
    """Count times of day from the end of their longest gap, so that 01:00 follows 23:00 as 25."""
    distinct = np.unique(hours[~np.isnan(hours)])
    if len(distinct) < 2:
        return hours
    gaps_before = np.diff(distinct, prepend=distinct[-1] - 24)
    return np.where(hours < distinct[gaps_before.argmax()], hours + 24, hours)


def complete(covariates: Sequence[Covariate], visits: int) -> Booleans:
    """Return which visits have every covariate.

    The others are left out of tests, since imputing would leave their confounding in place.
    """
    return ~np.isnan(sum((covariate.values for covariate in covariates), np.zeros(visits)))


def design(covariates: Sequence[Covariate], people: Integers) -> Floats:
    """Return the covariates' design matrix, (visits, columns), without an intercept."""
    blocks = [covariate.columns(people) for covariate in covariates]
    return np.hstack([np.zeros((len(people), 0)), *blocks])


def strata(covariates: Sequence[Covariate], people: Integers) -> Integers:
    """Return each person's stratum: a group of similar people, as small as the cohort allows.

    Shuffling within strata keeps a test valid where the variance differs too: by site, by age, or
    because a mean of more visits is steadier.
    """
    _, first_visits, visit_counts = np.unique(people, return_index=True, return_counts=True)
    by_category, by_number, by_sex = [], [], []
    for covariate in covariates:
        if not covariate.is_category:
            means = mean_by_group(covariate.values, people)
            by_number.append(means > np.median(means))
        elif covariate.role == "sex":
            by_sex.append(covariate.values[first_visits])
        else:
            by_category.append(covariate.values[first_visits])
    by_visit_count = visit_counts > visit_counts.min()

    n_people = len(first_visits)
    groups = np.zeros(n_people, int)
    # In order of priority. A split is skipped if it would make the mean stratum too small.
    for split in (*by_category, by_visit_count, *by_number, *by_sex):
        finer = renumber(groups * n_people + renumber(split))
        if n_people >= _STRATUM_PEOPLE * (finer.max() + 1):
            groups = finer
    return groups
