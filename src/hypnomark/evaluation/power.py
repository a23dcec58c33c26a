"""What a cohort could detect, found by making up markers from its features and running the gate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation import baselines
from hypnomark.evaluation.assessment import answers_of
from hypnomark.evaluation.contrasts import normal_scores
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.examination import Attempt, run_tests
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.gate import verdicts
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.targets import make_target
from hypnomark.foundation.arrays import Floats
from hypnomark.models.evidence import Detectable, Test
from hypnomark.reading.results import Column

DRAWS = 40
MOST_PEOPLE = 150
"""Larger cohorts are scaled from this many, as a correlation's error falls with their root."""
_HALVINGS = 5


def following(cells: Floats, correlation: float, rng: np.random.Generator) -> Floats:
    """A marker that follows one of (people, cells), drawn at random.

    The EEG stays as it is. Adding an effect to it would break the ties among its features, and be
    far easier to find than anything real.
    """
    feature = normal_scores(cells[:, rng.choice(np.flatnonzero(np.ptp(cells, axis=0)))])
    return correlation * feature + math.sqrt(1 - correlation**2) * rng.normal(size=len(cells))


@dataclass(frozen=True)
class Trial:
    """One stage's features of a cohort, in which one of `targets` markers will be real."""

    cells: Floats
    """(people, cells). Each draw takes `people` of them."""
    people: int
    targets: int
    max_q: float
    covariates: Sequence[Covariate] = ()

    def weakest_found(self, draw: int) -> float:
        """The least correlation at which this draw's marker is validated; 1 if there is none."""
        low, high = 0.2, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.finds(middle, draw) else (middle, high)
        return (low + high) / 2 if high < 1 else 1.0

    def finds(self, correlation: float, draw: int) -> bool:
        """Ridge regression with the network's scaling stands in for the network."""
        rng = np.random.default_rng(draw)
        chosen = np.sort(rng.permutation(len(self.cells))[: min(self.people, MOST_PEOPLE)])
        people = np.arange(len(chosen))
        cells = baselines.standardised(self.cells[chosen], people >= 0)
        marker = following(cells, correlation, rng)
        target = make_target(Column("marker", None, "number"), marker.tolist(), people)
        held_out = baselines.linear(
            lambda _, train: baselines.as_the_network_scales(cells, target, people, train),
            target,
            people,
            make_splits(people, strata(target, people), 5, rng),
        )
        answers = answers_of(held_out, target, people)
        assert answers.values is not None
        attempt = Attempt(
            people, cells, target.scale.inverse(answers.values)[:, None], answers.lift
        )
        adjusting = [covariate.of_visits(chosen) for covariate in self.covariates]
        shuffles = min(9999, max(199, round(3 * self.targets / self.max_q)))
        tests = run_tests(Question(target, people), adjusting, [attempt], shuffles, rng)
        others = [[{"between": Test(people=len(people))}]] * (self.targets - 1)
        return bool(verdicts([tests, *others], [True] * self.targets, self.max_q)[0][0].held)

    def summary(self, weakest: Sequence[float]) -> Detectable:
        shrink = math.sqrt(min(1, MOST_PEOPLE / self.people))
        # So few draws can be lucky. Each share is raised until the promise holds 9 times in 10.
        shares = np.array([0.5, 0.8])
        shares += 1.28 * np.sqrt(shares * (1 - shares) / len(weakest))
        half, most = (
            None if r >= 1 else round(math.tanh(math.atanh(r) * shrink), 2)
            for r in np.quantile(weakest, shares.clip(max=1), method="higher")
        )
        return Detectable(
            people=self.people,
            targets=self.targets,
            features=self.cells.shape[1],
            half=half,
            four_in_five=most,
        )
