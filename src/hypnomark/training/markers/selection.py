"""Choose a network's features and settings in inner folds, without the people who then test it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from hypnomark.evaluation import metrics
from hypnomark.evaluation.folds import Split, make_splits
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.markers.fitting import Configuration, fit_networks
from hypnomark.training.markers.problem import NetworkProblem


def choose(
    problem: NetworkProblem,
    configurations: Sequence[Configuration],
    splits: Sequence[Split],
    inner_folds: int,
    rng: np.random.Generator,
) -> list[Configuration]:
    """Return for each split the configuration that does best in folds of its training people."""
    if len(configurations) == 1:
        return [configurations[0]] * len(splits)
    inner = [make_splits(x.train, problem.strata(x.train), inner_folds, rng) for x in splits]
    all_inner = [fold for folds in inner for fold in folds]
    scores = np.zeros((len(splits), len(configurations)))
    for column, configuration in enumerate(configurations):
        networks = fit_networks(problem, configuration, all_inner, rng)
        for row, folds in enumerate(inner):
            deviations = np.zeros((len(problem.grouping.visit_of_row), problem.heads[-1].stop))
            for fold in folds:
                outputs = next(networks).outputs
                deviations[problem.epochs_of(fold.test)] = outputs.raw - outputs.training_means
            by_visit = problem.grouping.by_visit(deviations)
            scores[row, column] = _cv_score(problem, by_visit, splits[row].train)
    return [configurations[best] for best in scores.argmax(axis=1)]


def _cv_score(problem: NetworkProblem, deviations: Floats, people: Integers) -> float:
    """Return the sum over targets of Spearman's correlation, or for a category of 2 AUC - 1."""
    scores = []
    for head, target in zip(problem.heads, problem.targets, strict=True):
        visits = problem.visits_of(people) & target.known
        if not visits.any():
            continue
        outputs = deviations[visits, head.start : head.stop]
        weights = problem.grouping.visit_weights[visits]
        if target.values is None:
            auc = metrics.auc(target.levels[visits], softmax(outputs, axis=1), weights)
            scores.append(2 * auc - 1)
        else:
            scores.append(metrics.spearman(target.values[visits], outputs[:, -1], weights))
    return float(np.nansum(scores))
