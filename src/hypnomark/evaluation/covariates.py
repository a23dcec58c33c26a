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
        is_category = role not in (None, "age") or any(isinstance(cell, str) for cell in cells)
        if is_category:
            texts = [None if cell is None else str(cell).casefold() for cell in cells]
            indices = {text: k for k, text in enumerate(dict.fromkeys(texts)) if text is not None}
            cells = [indices.get(text) if text else None for text in texts]
        values = np.array(cells, float)
        if role in ("age", "sex", "site"):  # Sheets often state these at the first visit alone.
            first = np.full(people.max() + 1, np.nan)
            known = np.flatnonzero(~np.isnan(values))[::-1]
            first[people[known]] = values[known]
            values = np.where(np.isnan(values), first[people], values)
        return cls(name, role, values, is_category)

    def of_visits(self, visits: Integers | Booleans) -> "Covariate":
        return replace(self, values=self.values[visits])

    def columns(self, people: Integers) -> Floats:
        """(visits, columns): a cubic spline of a number, or a category's indicators.

        A class of one person cannot tie anybody's EEG to anybody's result, and gets no column.
        """
        distinct = np.unique(self.values[~np.isnan(self.values)])
        if self.is_category:
            shared = [x for x in distinct if len(set(people[self.values == x])) > 1]
            return (self.values[:, None] == np.array(shared)).astype(float)
        size = next((k for n, k in _SPLINE_COLUMNS if len(set(people)) < n), _MOST_SPLINE_COLUMNS)
        if (size := min(size, len(distinct) - 1)) < 1:
            return np.zeros((len(people), 0))
        x = (self.values - np.nanmean(self.values)) / np.nanstd(self.values)
        knots = np.nanquantile(x, np.linspace(0, 1, max(0, size - 1))[1:-1])
        powers = x[:, None] ** np.arange(1, min(size, 3) + 1)
        return np.hstack([powers, np.maximum(x[:, None] - knots, 0) ** 3])

    def varies(self, people: Integers) -> bool:
        known = ~np.isnan(self.values)
        return bool(np.ptp(self.columns(people)[known], axis=0).any()) if known.any() else False


def complete(covariates: Sequence[Covariate], visits: int) -> Booleans:
    """Filling a gap in would leave that person's confounding in place."""
    return ~np.isnan(sum((covariate.values for covariate in covariates), np.zeros(visits)))


def design(covariates: Sequence[Covariate], people: Integers) -> Floats:
    """(visits, columns), without a constant."""
    return np.hstack([np.zeros((len(people), 0)), *(c.columns(people) for c in covariates)])


def strata(covariates: Sequence[Covariate], people: Integers) -> Integers:
    """(people,) groups of people who are alike, as fine as their number allows.

    Shuffling within them keeps a test true where the spread differs too, by site, by age, or
    because a mean of more visits is steadier.
    """
    firsts, counts = np.unique(people, return_index=True, return_counts=True)[1:]
    numbers = [mean_by_group(c.values, people) for c in covariates if not c.is_category]
    classes = [c for c in covariates if c.is_category]
    cuts = [
        *(c.values[firsts] for c in classes if c.role != "sex"),
        counts > counts.min(),
        *(x > np.median(x) for x in numbers),
        *(c.values[firsts] for c in classes if c.role == "sex"),
    ]
    groups = np.zeros(len(firsts), int)
    for cut in cuts:
        finer = renumber(groups * len(firsts) + renumber(cut))
        if len(firsts) >= _STRATUM_PEOPLE * (finer.max() + 1):
            groups = finer
    return groups
