"""Nested cross-validation: every choice is made without the people who then test it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from hypnomark.evaluation import metrics
from hypnomark.evaluation.folds import Split, make_splits, repeated_splits
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.fitting import Candidate, Fitted, Problem, fit
from hypnomark.training.scaling import Scaler


@dataclass(frozen=True)
class CrossValidation:
    splits: Sequence[Split]
    choices: Sequence[Candidate]
    """What each split chose among its own training people."""
    scalers: Sequence[Scaler]
    outputs: Floats
    """(epochs, outputs), averaged over the networks that held that person out."""
    centres: Floats
    """(epochs, outputs): those networks' training means."""
    curves: dict[str, tuple[float, ...]]
    chosen: Candidate
    members: Sequence[Fitted]
    """The model that is served: one network per repeat, trained on everybody.

    It is the same ensemble that was scored, since each held-out answer also averages one network
    per repeat.
    """


def cross_validate(
    problem: Problem,
    candidates: Sequence[Candidate],
    settings: EvaluationSettings,
    rng: np.random.Generator,
) -> CrossValidation:
    people = np.arange(problem.sample.n_people)
    splits = repeated_splits(problem.strata(people), settings, rng)
    everybody = Split(people, people[:0])
    *choices, chosen = _choose(problem, candidates, [*splits, everybody], settings.inner_folds, rng)

    work = [*zip(splits, choices, strict=True), *[(everybody, chosen)] * settings.repeats]
    shape = (len(problem.sample.visit_of_epoch), problem.heads[-1].stop)
    outputs, centres = np.zeros(shape), np.zeros(shape)
    members, curves, scalers = [], [], {}
    for candidate in candidates:
        own = [split for split, choice in work if choice == candidate]
        for split, fitted in zip(own, fit(problem, candidate, own, rng), strict=True):
            if split is everybody:
                members.append(fitted)
                continue
            tested = problem.visits_of(split.test)[problem.sample.visit_of_epoch]
            outputs[tested] += fitted.outputs[tested] / settings.repeats
            centres[tested] += fitted.centres / settings.repeats
            curves.append(fitted.curves)
            scalers[id(split)] = fitted.scaler
    return CrossValidation(
        splits,
        choices,
        [scalers[id(split)] for split in splits],
        outputs,
        centres,
        mean_curves(curves),
        chosen,
        members,
    )


def _choose(
    problem: Problem,
    candidates: Sequence[Candidate],
    splits: Sequence[Split],
    inner_folds: int,
    rng: np.random.Generator,
) -> list[Candidate]:
    """For each split, the candidate that does best in folds of its training people."""
    if len(candidates) == 1:
        return [candidates[0]] * len(splits)
    inner = [
        make_splits(split.train, problem.strata(split.train), inner_folds, rng) for split in splits
    ]
    merits = np.zeros((len(splits), len(candidates)))
    for column, candidate in enumerate(candidates):
        fits = fit(problem, candidate, [split for own in inner for split in own], rng)
        for row, own in enumerate(inner):
            lifts = [fitted.outputs - fitted.centres for _, fitted in zip(own, fits, strict=False)]
            lift = problem.sample.by_visit(np.nansum(lifts, axis=0))
            merits[row, column] = _merit(problem, lift, splits[row].train)
    return [candidates[best] for best in merits.argmax(axis=1)]


def _merit(problem: Problem, lift: Floats, people: Integers) -> float:
    """A category's AUC or a number's Spearman, on one scale and, summed over the targets."""
    parts = []
    for head, target in zip(problem.heads, problem.targets, strict=True):
        visits = problem.visits_of(people) & target.known
        if not visits.any():
            continue
        own, weights = lift[visits, head.start : head.stop], problem.sample.visit_weights[visits]
        if target.values is None:
            parts.append(2 * metrics.auc(target.levels[visits], softmax(own, axis=1), weights) - 1)
        else:
            parts.append(metrics.spearman(target.values[visits], own[:, -1], weights))
    return float(np.nansum(parts))


def mean_curves(curves: Sequence[dict[str, list[float]]]) -> dict[str, tuple[float, ...]]:
    """Up to the pass at which the first network stopped."""
    passes = min(len(curve["train_loss"]) for curve in curves)
    return {
        name: tuple(np.mean([curve[name][:passes] for curve in curves], axis=0).round(5).tolist())
        for name in curves[0]
    }
