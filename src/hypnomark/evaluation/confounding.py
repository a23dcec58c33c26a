"""What the covariates have to do with a link between the EEG and a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.comparisons import contrasts_for
from hypnomark.evaluation.covariates import Covariate, complete
from hypnomark.evaluation.questions import Question
from hypnomark.foundation.arrays import Floats, Integers

_MOST_LEFT = 0.5
"""Covariates account for a link if they leave less than this share of it."""
_RANDOM_COLUMNS = 50


def accounted_for(question: Question, predicted: Floats) -> tuple[str, ...]:
    """Return the contrasts in which the covariates account for a model's link to its target.

    A test can fail with the covariates merely because they cost degrees of freedom, or because some
    people lack them. So this compares the same people with the covariates and without. The link is
    the covariance of the target with `predicted`, (visits, columns). The covariates account for it
    if they leave under half as much of it as they leave of the variance of random numbers.
    """
    n_visits = len(question.person_of_visit)
    visits = np.flatnonzero(complete(question.covariates, n_visits))
    if not (question.covariates and visits.size):
        return ()
    codes = question.target.codes()[visits]
    random = np.random.default_rng(0).normal(size=(len(visits), _RANDOM_COLUMNS))
    adjusted = contrasts_for(question, visits, question.covariates)

    found = []
    for name, unadjusted in contrasts_for(question, visits, ()).items():
        whole, left = [], []
        for columns in (codes, predicted[visits], random):
            before = unadjusted.residuals(visits, columns)
            after = adjusted[name].residuals(visits, columns)
            whole.append(before)
            # Both have unit length. This gives the residuals their length relative to `before`.
            left.append(after * (after * before).sum(axis=0))
        link, link_left = (float((x[0] * x[1]).sum()) for x in (whole, left))
        left_by_chance = float(np.square(left[2]).sum(axis=0).mean())
        if link > 0 and link_left < _MOST_LEFT * left_by_chance * link:
            found.append(name)
    return tuple(found)


@dataclass(frozen=True)
class _Product(Covariate):
    """The product of two covariates. It is taken out as it is, with no spline."""

    def columns(self, people: Integers) -> Floats:
        return self.values[:, None]


def age_times_sex(covariates: Sequence[Covariate]) -> Covariate | None:
    """Return the covariate that lets age act differently in the sexes, if both are given."""
    by_role = {covariate.role: covariate.values for covariate in reversed(covariates)}
    if "age" not in by_role or "sex" not in by_role:
        return None
    age, sex = by_role["age"], by_role["sex"]
    known = ~np.isnan(age + sex)
    if not known.any():
        return None
    sexes, counts = np.unique(sex[known], return_counts=True)
    sign = np.where(sex == sexes[counts.argmax()], 1, -1)
    product = np.where(known, (age - age[known].mean()) * sign, np.nan)
    return _Product("age times sex", None, product, is_category=False)
