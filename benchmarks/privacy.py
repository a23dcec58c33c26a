"""What two versions' rounded summaries say about the one simulated person who is new in the second.

An attacker is trained on many pairs of simulated studies, and tested on pairs that it has not seen.
"""

from typing import Any, NamedTuple

import numpy as np
from cohorts import each, print_table
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import cross_val_predict

from hypnomark.evaluation import baselines
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.scores import Scores, score
from hypnomark.evaluation.targets import make_target
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.answer import Readout
from hypnomark.reading.results import Column

PAIRS = 500


class Summaries(NamedTuple):
    scores: Scores
    readout: Readout


def trained(features: Floats, results: np.ndarray, kind: str) -> Summaries:
    """Return the summaries of a ridge regression, made as those of any model are."""
    people, rng = np.arange(len(results)), np.random.default_rng(0)
    target = make_target(Column("X", None, kind), results.tolist(), people)
    splits = make_splits(people, strata(target, people), 5, rng)
    outputs = baselines.linear(
        lambda _, train: baselines.standardised(features, train), target, people, splits
    )
    grouping = Grouping.one_row_per_visit(people)
    scores = score(predictions_from(outputs, target, grouping), outputs, grouping, {}, "", rng)
    return Summaries(scores, readout_for(outputs, grouping, target, rng))


def numbers_in(value: Any) -> list[float]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for part in value for number in numbers_in(part)]
    return [] if isinstance(value, str) else [float(value or 0)]


def scores_of(version: Summaries) -> Floats:
    return np.array(numbers_in([version.readout.prevalence, version.scores.model_dump()]))


def locations_of(version: Summaries) -> Floats:
    """Return the mean, thresholds, edges and range, in the marker's unit."""
    readout = version.readout
    calibration = readout.calibration[-1]
    on_scale = np.array([calibration.centre, *calibration.thresholds])
    return np.r_[readout.scale.inverse(on_scale), readout.edges, readout.cohort_range]


def pair(people: int, seed: int) -> tuple[Floats, float, Floats, bool]:
    """Return what the attacker sees, and the newcomer's truth, for a number and for a class."""
    rng = np.random.default_rng(seed)
    mean, sd = rng.uniform(80, 120), rng.uniform(5, 15)
    features = rng.normal(size=(people + 1, 4))
    standard = 0.8 * features[:, 0] + 0.6 * rng.normal(size=people + 1)
    values, classes = mean + sd * standard, np.where(standard > 0, "ill", "well")
    classes[:6] = ["ill", "well"] * 3

    old, new = (trained(features[:n], values[:n], "number") for n in (people, people + 1))
    moves = (locations_of(new) - locations_of(old)) / sd
    before = (locations_of(old) - mean) / sd
    of_number = np.r_[moves, moves.sum(), before, scores_of(new) - scores_of(old)]
    old, new = (trained(features[:n], classes[:n], "category") for n in (people, people + 1))
    of_class = np.r_[scores_of(new) - scores_of(old), scores_of(old)]
    return of_number, standard[-1] - standard[:-1].mean(), of_class, classes[-1] == "ill"


def guesses(seen: Floats, truth: Floats) -> Floats:
    attacker = ExtraTreesRegressor(60, min_samples_leaf=3, max_features=0.5, random_state=0)
    return cross_val_predict(attacker, seen, truth.astype(float), cv=4)


def main() -> None:
    rows = []
    for people in (12, 40):
        pairs = each(lambda seed, n=people: pair(n, seed), range(PAIRS), f"{people} people")
        of_number, values, of_class, is_ill = map(np.array, zip(*pairs, strict=True))
        error = np.sqrt(np.mean(np.square(guesses(of_number, values) - values))) / values.std()
        right = np.mean((guesses(of_class, is_ill) > 0.5) == is_ill)
        rows.append((people, float(error), f"{right:.0%}"))
    print_table(["People", "Error for a number, in cohort SDs", "Right about a class"], rows)


if __name__ == "__main__":
    main()
