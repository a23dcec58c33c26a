"""Band covariance, in the Riemannian tangent space at the training people's mean."""

from collections.abc import Callable, Sequence

import numpy as np

from hypnomark.features.analysis import TINY, Analysis, Band
from hypnomark.foundation.arrays import Floats

TRIANGLE = True
SHRINKAGE = 1e-3
"""Toward the identity. An average reference makes the plain covariance singular."""
BROADBAND = (1.0, 45.0)


def compute(epoch: Analysis, bands: Sequence[Band]) -> Floats:
    """Relative to the mean broadband power, so that the amplifier's gain does not matter."""
    broad, identity = epoch.passed_cosines(BROADBAND), np.eye(len(epoch.samples))
    power, matrices = max(float(np.vecdot(broad, broad).mean()), float(TINY)), []
    for band in bands:
        passed = epoch.passed_cosines(band)
        covariance = (passed @ passed.T).astype(np.float64) / power
        floor = SHRINKAGE * max(covariance.diagonal().mean(), 1e-12)
        matrices.append((1 - SHRINKAGE) * covariance + floor * identity)
    return np.stack(matrices)


def learn(covariances: Floats) -> Floats:
    """(people, channels, channels) -> their geometric mean."""
    mean = _of_eigenvalues(np.exp, _of_eigenvalues(np.log, covariances).mean(axis=0))
    pace, before = 1.0, np.inf
    for _ in range(50):
        step = apply(covariances, mean).mean(axis=0)
        if (size := float(np.linalg.norm(step))) < 1e-4:
            break
        pace, before = pace if size < before / 2 else max(0.8 * pace, 0.3), size
        root = _of_eigenvalues(np.sqrt, mean)
        mean = root @ _of_eigenvalues(np.exp, pace * step) @ root
    return mean


def apply(covariances: Floats, reference: Floats) -> Floats:
    whitening = _of_eigenvalues(lambda values: values**-0.5, reference)
    return _of_eigenvalues(np.log, whitening @ covariances @ whitening)


def _of_eigenvalues(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices.astype(np.float64))
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
