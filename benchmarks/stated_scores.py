"""What validated models state, against what they deliver on new simulated people.

A marker follows one of twenty normal features. Ridge regression stands in for the networks. The
scores, the calibration, the tests and the gate are the product's own.
"""

from dataclasses import dataclass

import numpy as np
from cohorts import each, print_table, visits_of
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold

from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.sweep import ScoredModel, tests_of, verdicts_of
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.evaluation.wording.caveats import passed_narrowly
from hypnomark.foundation.arrays import Floats

FEATURES, NEW_PEOPLE = 20, 2000
COHORTS = ((40, 0.5), (40, 0.7), (40, 0.9), (80, 0.5), (200, 0.5), (200, 0.7))
"""People, and the marker's correlation with its feature."""
SEEDS = range(1000, 1150)


@dataclass(frozen=True)
class Delivery:
    """A validated model's R² in its study and on new people, and its intervals' coverage there."""

    cautioned: bool
    stated: float
    delivered: float
    coverage: float
    coverage_of_highest_tenth: float


def _people(count: int, r: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The marker is centred on zero, so that it is never learnt as its log."""
    features = rng.normal(size=(count, FEATURES))
    return features, r * features[:, 0] + np.sqrt(1 - r**2) * rng.normal(size=count)


def _ridge(features: Floats, marker: Floats) -> RidgeCV:
    return RidgeCV(np.logspace(0, 3, 7)).fit(features, marker)


def delivery(count: int, r: float, seed: int) -> Delivery | None:
    """Return None if the cohort's model is not validated."""
    rng, people = np.random.default_rng(seed), np.arange(count)
    features, marker = _people(count, r, rng)
    (question,) = questions_of(visits_of({"X": marker.tolist()}, people), TargetSettings()).asked
    held_out, means = np.zeros((2, count, 1))
    for train, test in KFold(5).split(features):
        held_out[test, 0] = _ridge(features[train], marker[train]).predict(features[test])
        means[test] = marker[train].mean()
    outputs, grouping = Outputs(held_out, means), Grouping.one_row_per_visit(people)
    predictions = predictions_from(outputs, question.target, grouping)
    scores = score(predictions, outputs, grouping, {}, "", rng)
    models = {"X": ScoredModel("all", predictions, scores, EegFeatures(people, features))}
    tests = tests_of([question], models, 499)
    evidence = evidence_record(scores, tests["X"], verdicts_of(models, tests, 0.05)["X"])
    if not evidence.validated:
        return None

    calibration = readout_for(outputs, grouping, question.target, rng).calibration[-1]
    new_features, truth = _people(NEW_PEOPLE, r, rng)
    deviations = _ridge(features, marker).predict(new_features) - marker.mean()
    errors = calibration.centre + calibration.slope * deviations - truth
    covered = np.abs(errors) <= calibration.radius
    return Delivery(
        cautioned=passed_narrowly(evidence),
        stated=evidence.main_score,
        delivered=float(1 - np.mean(errors**2) / truth.var()),
        coverage=float(covered.mean()),
        coverage_of_highest_tenth=float(covered[truth > np.quantile(truth, 0.9)].mean()),
    )


def _row(count: int, r: float) -> list[object]:
    drawn = each(lambda seed: delivery(count, r, seed), SEEDS, "Cohorts")
    validated = [model for model in drawn if model]
    cautioned = sum(model.cautioned for model in validated)
    figures = ("stated", "delivered", "coverage", "coverage_of_highest_tenth")
    means = [np.mean([getattr(model, name) for model in validated]) for name in figures]
    return [count, r, len(validated), cautioned, *means]


if __name__ == "__main__":
    header = ["People", "r", f"Validated, of {len(SEEDS)}", "Cautioned", "R² stated", "Delivered"]
    print_table([*header, "Coverage", "In the highest tenth"], (_row(*x) for x in COHORTS))
