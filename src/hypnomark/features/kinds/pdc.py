"""Partial directed coherence at the band's midpoint: (i, j) is the flow from j to i."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

ORDER = 10
RATE = 100.0
_RIDGE = 1e-12
"""A penalty, as a share of the mean variance. An average reference makes the plain fit singular."""


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    fitted = cache(lambda rate: _autoregression(epoch.resampled(rate)))
    identity = np.eye(len(epoch.samples))
    matrices = []
    for low, high in bands:
        rate = min(epoch.sfreq, RATE * np.ceil(2 * high / RATE))
        delays = np.exp(-1j * np.pi * (low + high) / rate * np.arange(1, ORDER + 1))
        flow = np.abs(identity - np.tensordot(delays, fitted(rate), 1))
        matrices.append(flow / np.linalg.norm(flow, axis=0) * (1 - identity))
    return np.stack(matrices)


def _autoregression(signals: Floats) -> Floats:
    """Fit a vector autoregression by least squares. Return its weights as (lags, to, from)."""
    channels, size = signals.shape
    lagged = np.concatenate([signals[:, ORDER - k : size - k] for k in range(ORDER + 1)])
    lagged -= lagged.mean(axis=1, keepdims=True)
    products = lagged @ lagged.T
    past = products[channels:, channels:]
    past += np.eye(len(past)) * (_RIDGE * past.diagonal().mean() + TINY)
    weights = np.linalg.solve(past, products[channels:, :channels])
    return weights.reshape(ORDER, channels, channels).transpose(0, 2, 1)
