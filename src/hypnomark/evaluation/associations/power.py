"""The power of a planned hypothesis that is tested between people."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from hypnomark.evaluation import covariates
from hypnomark.evaluation.associations.correlation import MIN_DEGREES_OF_FREEDOM
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import Covariate

MOST_PEOPLE = 1_000_000
_LARGE_COHORT = 1000
"""Beyond this size, age's curve gets no more columns."""
_QUANTILES = (np.arange(100) + 0.5) / 100
"""Where a chi-squared distribution is evaluated, to average over it."""
_CORRELATIONS = np.arange(1, 100) / 100


@dataclass(frozen=True)
class PlannedTest:
    """The test of one hypothesis among several, if none of the others is supported."""

    hypotheses: int
    one_sided: bool
    max_q: float
    covariates: bool
    """Whether age and sex are allowed for."""

    def power(self, r: float, people: int) -> float:
        """Return the chance that a true partial correlation of `r` is supported.

        Given the spread of the measure and of the errors, the t statistic is normal, so this
        averages over both spreads. Measure and target are taken to be normal on some scale.
        """
        freedom = people - self._covariate_columns(people) - 2
        if people < MIN_PEOPLE or freedom < MIN_DEGREES_OF_FREEDOM:
            return 0.0
        tail = self.max_q / self.hypotheses / (1 if self.one_sided else 2)
        error_spread = np.sqrt(chdtri(freedom, _QUANTILES) / freedom)
        threshold = stdtrit(freedom, 1 - tail) * error_spread[:, None]
        kept = abs(r) * _share_kept_by_ranks(people)
        shift = kept / math.sqrt(1 - kept**2) * np.sqrt(chdtri(freedom + 1, _QUANTILES))
        chance = ndtr(shift - threshold)
        if not self.one_sided:
            chance += ndtr(-shift - threshold)
        return float(chance.mean())

    def detectable(self, people: int, power: float) -> float | None:
        """Return the least r, in hundredths, that has this power. None if no r below 1 has."""
        place = bisect_left(_CORRELATIONS, True, key=lambda r: self.power(r, people) >= power)
        return float(_CORRELATIONS[place]) if place < len(_CORRELATIONS) else None

    def people_needed(self, r: float, power: float) -> int | None:
        """Return how many people give this power. None if `MOST_PEOPLE` do not."""
        sizes = range(MIN_PEOPLE, MOST_PEOPLE + 1)
        place = bisect_left(sizes, True, key=lambda people: self.power(r, people) >= power)
        return sizes[place] if place < len(sizes) else None

    def _covariate_columns(self, size: int) -> int:
        """Return the degrees of freedom that the table spends on age's curve and on sex."""
        if not self.covariates:
            return 0
        people = np.arange(min(size, _LARGE_COHORT))
        age = Covariate("age", "age", people.astype(float), is_category=False)
        return covariates.design([age], people).shape[1] + 1


def _share_kept_by_ranks(people: int) -> float:
    """Return the factor by which a correlation shrinks when both sides become normal scores.

    It is the typical squared correlation of a normal sample with its own scores, which is the
    Shapiro-Francia statistic, in Royston's approximation.
    """
    return 1 - math.exp(-1.2725 + 1.0521 * math.log(math.log(people) / people))
