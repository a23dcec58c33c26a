"""Make probabilities and intervals mean what they say, from held-out people's errors.

One epoch says less than a night, so there is a calibration for each doubling of the epochs.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from hypnomark.evaluation.sample import Sample, Target, balance
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.recipe import COVERAGE, Calibration

_DRAWS = 20


def calibrate(
    outputs: Floats, sample: Sample, target: Target, rng: np.random.Generator
) -> tuple[Calibration, ...]:
    """`outputs` is (epochs, outputs), each from networks that never saw that person."""
    by_visit = [outputs[sample.visit_of_epoch == v] for v in range(len(target.levels))]
    typical = int(np.median([len(epochs) for epochs in by_visit]))
    weights = np.tile(sample.visit_weights, _DRAWS)
    levels = np.tile(target.levels, _DRAWS)
    calibrations = []
    for count in sorted({2**k for k in range(typical.bit_length())} | {typical}):
        # (draws x visits, outputs): means of `count` epochs, or of all if there are fewer.
        means = np.stack(
            [x[rng.random((_DRAWS, len(x))).argsort()[:, :count]].mean(axis=1) for x in by_visit],
            axis=1,
        ).reshape(len(levels), -1)
        radius = None
        if target.values is not None:
            errors = np.abs(means[:, -1] - np.tile(target.values, _DRAWS))
            radius = conformal_radius(errors, weights, sample.n_people)
        logits = means[:, : len(target.classes)]
        temperature = fit_temperature(logits, levels, balance(levels, weights), sample.n_people)
        calibrations.append(Calibration(epochs=count, temperature=temperature, radius=radius))
    return tuple(calibrations)


def fit_temperature(logits: Floats, levels: Integers, weights: Floats, n_people: int) -> float:
    """The divisor of the logits with the least log loss.

    The goals are smoothed by one imagined person per class, so that a small cohort without a
    mistake does not teach certainty.
    """
    classes = logits.shape[1]
    goals = (np.eye(classes)[levels] * n_people + 1) / (n_people + classes)

    def log_loss(log_temperature: float) -> float:
        return -float(
            weights @ (goals * log_softmax(logits / math.exp(log_temperature), axis=1)).sum(1)
        )

    return math.exp(minimize_scalar(log_loss, bounds=(-4, 7), method="bounded").x)


def conformal_radius(errors: Floats, weights: Floats, n_people: int) -> float | None:
    """The error that a new person stays within nine times in ten. None under nine people."""
    rank = math.ceil((n_people + 1) * COVERAGE - 1e-9)
    if rank > n_people:
        return None
    share = rank / n_people - 1e-9
    return float(np.quantile(errors, share, weights=weights, method="inverted_cdf"))
