"""Centre and scale each cell of the input, from the training people alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from hypnomark.evaluation.sample import Sample, Target, mean_by_group, renumber
from hypnomark.evaluation.significance import orthonormal
from hypnomark.foundation.arrays import Booleans, Floats


@dataclass(frozen=True)
class Scaler:
    mean: Floats
    scale: Floats
    spread: Floats
    """Each cell's standard deviation over epochs, which is saliency's unit."""

    def __call__(self, images: Floats) -> Floats:
        scaled = images - self.mean
        scaled *= self.scale
        return scaled


def fit_scaler(
    images: Floats, sample: Sample, targets: Sequence[Target], visits: Booleans, method: str
) -> Scaler:
    """`visits` marks the training visits. Nothing is read from any other."""
    epochs = visits[sample.visit_of_epoch]
    weights = (sample.epoch_weights[epochs] / sample.epoch_weights[epochs].sum()).astype(np.float32)
    cells = images[epochs].reshape(len(weights), -1)
    mean = weights @ cells
    cells -= mean
    spread = np.sqrt(weights @ np.square(cells))
    varies = spread > 1e-5 * np.maximum(np.abs(mean), spread.max())
    spread = np.where(varies, spread, 0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    if method == "none":
        mean, scale = np.zeros_like(mean), np.ones_like(scale)
    elif method == "relevance" and varies.any():
        by_visit = mean_by_group(cells, renumber(sample.visit_of_epoch[epochs]))[:, varies]
        scale[varies] *= _relevance(by_visit, sample, targets, visits)
    return Scaler(*(a.reshape(images.shape[1:]).astype(np.float32) for a in (mean, scale, spread)))


def _relevance(
    by_visit: Floats, sample: Sample, targets: Sequence[Target], visits: Booleans
) -> Floats:
    """A gain per cell, with a mean square of one.

    Twenty people cannot teach a network which few of a thousand cells matter. So a cell's
    variance is an equal share plus the posterior probability that it follows the target, from a
    prior of one such cell per image. Without a clear cell the gains stay nearly equal.
    """
    n_cells = by_visit.shape[1]
    variance = np.full(n_cells, 1 / n_cells)
    for target in targets:
        known = target.known[visits]
        if not known.any():
            continue
        people = renumber(sample.person_of_visit[visits][known])
        codes = mean_by_group(target.of_visits(np.flatnonzero(visits)).codes()[known], people)
        r2 = explained(mean_by_group(by_visit[known], people), codes)
        n, k = codes.shape
        # Zellner's g-prior with g = n.
        log_bayes = (n - 1 - k) / 2 * np.log1p(n) - (n - 1) / 2 * np.log1p(n * (1 - r2))
        variance += expit(log_bayes - np.log(n_cells)) / len(targets)
    return np.sqrt(variance / variance.mean())


def explained(cells: Floats, codes: Floats) -> Floats:
    """(cells,) the share of each cell's variance over people that the codes explain."""
    centred = cells - cells.mean(axis=0)
    total = np.square(centred).sum(axis=0)
    shared = np.square(orthonormal(codes).T @ centred).sum(axis=0)
    return np.minimum(shared / np.where(total > 0, total, 1), 1)
