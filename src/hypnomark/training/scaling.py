"""Centre and scale each cell of the input, from the training people alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.relevance import relevance
from hypnomark.evaluation.sample import Sample, Target, mean_by_group, renumber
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
        known = [target.of_visits(np.flatnonzero(visits)) for target in targets]
        scale[varies] *= relevance(by_visit, known, sample.person_of_visit[visits])
    return Scaler(*(a.reshape(images.shape[1:]).astype(np.float32) for a in (mean, scale, spread)))
