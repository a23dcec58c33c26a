"""What else could explain a result: age, sex, site, device, batch, and how the EEG was recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.reading.results import Value

_SPLINE_COLUMNS = ((16, 2), (40, 3), (80, 4), (300, 5))
"""Below this many people, a number's curve gets this many columns."""
_MOST_SPLINE_COLUMNS = 7
_STRATUM_PEOPLE = 8


@dataclass(frozen=True)
class Covariate:
    """A variable that the tests adjust for, with its value at each visit."""

    name: str
    role: str | None
    """age, sex, site, device or batch, where its title says so."""
    values: Floats
    """(visits,) a number or a class's index; NaN where missing."""
    is_category: bool

    @classmethod
    def of(
        cls, name: str, role: str | None, cells: Sequence[Value], people: Integers
    ) -> "Covariate":
        """Make a covariate from a sheet's cell at each visit, given each visit's person."""
        is_category = role not in (None, "age") or any(isinstance(cell, str) for cell in cells)
        values = np.array(_class_indices(cells) if is_category else cells, float)
        if role in ("age", "sex", "site"):  # Sheets often state these at the first visit alone.
            first_value = np.full(people.max() + 1, np.nan)
            # Assigned from the last visit to the first, so that the first one stays.
            known = np.flatnonzero(~np.isnan(values))[::-1]
            first_value[people[known]] = values[known]
            values = np.where(np.isnan(values), first_value[people], values)
        return cls(name, role, values, is_category)

    def of_visits(self, visits: Integers | Booleans) -> "Covariate":
        """Return the covariate at only these visits."""
        return replace(self, values=self.values[visits])

    def columns(self, people: Integers) -> Floats:
        """Return (visits, columns) to regress on: a number's cubic spline, or class indicators.

        A class of one person cannot tie anybody's EEG to anybody's result, and gets no column.
        """
        distinct = np.unique(self.values[~np.isnan(self.values)])
        if self.is_category:
            shared = [value for value in distinct if len(set(people[self.values == value])) > 1]
            return (self.values[:, None] == np.array(shared)).astype(float)
        n_columns = min(_spline_columns(len(set(people))), len(distinct) - 1)
        if n_columns < 1:
            return np.zeros((len(people), 0))
        z_scores = (self.values - np.nanmean(self.values)) / np.nanstd(self.values)
        knots = np.nanquantile(z_scores, np.linspace(0, 1, n_columns - 1)[1:-1])
        powers = z_scores[:, None] ** np.arange(1, min(n_columns, 3) + 1)
        return np.hstack([powers, np.maximum(z_scores[:, None] - knots, 0) ** 3])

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


def _spline_columns(n_people: int) -> int:
    """Return how many columns a number's spline may have in a cohort of this size."""
    for limit, n_columns in _SPLINE_COLUMNS:
        if n_people < limit:
            return n_columns
    return _MOST_SPLINE_COLUMNS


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
