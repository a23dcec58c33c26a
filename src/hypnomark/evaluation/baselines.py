"""What simpler models reach on the same folds. Each gives (visits, outputs) like a network."""

import numpy as np

from hypnomark.evaluation.sample import Target, balance
from hypnomark.foundation.arrays import Booleans, Floats

_PENALTIES = np.logspace(-3, 2, 11)


def dummy(target: Target, weights: Floats, training: Booleans) -> Floats:
    """Always the commonest class, and the training people's mean value."""
    outputs = np.zeros((len(weights), target.n_outputs))
    # The whole cohort's commonest: each fold's own would score below chance when pooled, and
    # flatter the network.
    outputs[:, np.bincount(target.levels, weights).argmax()] = 1
    if target.values is not None:
        outputs[:, -1] = np.average(target.values[training], weights=weights[training])
    return outputs


def linear(columns: Floats, target: Target, weights: Floats, training: Booleans) -> Floats:
    """Ridge regression on (visits, columns), its penalty chosen among the training people."""
    from sklearn.linear_model import RidgeCV

    known = ~np.isnan(columns[training])
    mean = np.nansum(columns[training], axis=0) / np.maximum(known.sum(axis=0), 1)
    centred = np.nan_to_num(columns - mean).astype(float)
    spread = centred[training].std(axis=0)
    scaled = centred / np.where(spread > 1e-5 * np.abs(mean) + 1e-12, spread, np.inf)

    def predict(goal: Floats, emphasis: Floats) -> Floats:
        model = RidgeCV(alphas=_PENALTIES * scaled.shape[1])
        return model.fit(scaled[training], goal[training], emphasis[training]).predict(scaled)

    indicators = np.eye(len(target.classes))[target.levels]
    outputs = [predict(indicators, balance(target.levels, weights * training))]
    if target.values is not None:
        outputs.append(predict(target.values, weights))
    return np.column_stack(outputs)
