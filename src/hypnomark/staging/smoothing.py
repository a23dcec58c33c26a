"""Smooth stages across epochs with a hidden Markov model."""

from collections.abc import Iterable

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.foundation.arrays import Floats, Integers


def transitions(nights: Iterable[Integers]) -> Floats:
    """Estimate the (from, to) probabilities that one stage follows another.

    Each night is a series of indices into `STAGES`, with -1 where the stage is unknown.
    """
    counts = np.full((len(STAGES), len(STAGES)), 0.5)
    for levels in nights:
        known = (levels[:-1] >= 0) & (levels[1:] >= 0)
        np.add.at(counts, (levels[:-1][known], levels[1:][known]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def smooth(probabilities: Floats, positions: Integers, moves: Floats) -> Floats:
    """Smooth (epochs, stages) probabilities by the forward-backward algorithm.

    `positions` are the epochs' places in the night, and `moves` comes from `transitions`. Stagers
    weigh the stages equally, so their probabilities serve as likelihoods.
    """
    rows = positions - positions[0]
    likelihoods = np.ones((rows[-1] + 1, len(moves)))
    likelihoods[rows] = probabilities + 1e-9
    forward, backward = np.ones((2, *likelihoods.shape))
    for step in range(1, len(likelihoods)):
        forward[step] = (forward[step - 1] * likelihoods[step - 1]) @ moves
        forward[step] /= forward[step].sum()
        backward[-step - 1] = moves @ (backward[-step] * likelihoods[-step])
        backward[-step - 1] /= backward[-step - 1].sum()
    joint = (forward * likelihoods * backward)[rows]
    return joint / joint.sum(axis=1, keepdims=True)
