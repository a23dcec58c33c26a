"""Smooth stages across epochs with a hidden Markov model."""

from collections.abc import Iterable

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.foundation.arrays import Floats, Integers


def transitions(nights: Iterable[Integers]) -> Floats:
    """(from, to) probabilities, from each night's levels with -1 where a stage is unknown."""
    counts = np.full((len(STAGES), len(STAGES)), 0.5)
    for levels in nights:
        known = (levels[:-1] >= 0) & (levels[1:] >= 0)
        np.add.at(counts, (levels[:-1][known], levels[1:][known]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def smooth(probabilities: Floats, positions: Integers, moves: Floats) -> Floats:
    """Forward and backward. Stagers weigh the stages equally, so they give likelihoods."""
    evidence = np.ones((positions[-1] - positions[0] + 1, len(moves)))
    evidence[positions - positions[0]] = probabilities + 1e-9
    before, after = np.ones((2, *evidence.shape))
    for k in range(1, len(evidence)):
        before[k] = (before[k - 1] * evidence[k - 1]) @ moves
        before[k] /= before[k].sum()
        after[-k - 1] = moves @ (after[-k] * evidence[-k])
        after[-k - 1] /= after[-k - 1].sum()
    joint = (before * evidence * after)[positions - positions[0]]
    return joint / joint.sum(axis=1, keepdims=True)
