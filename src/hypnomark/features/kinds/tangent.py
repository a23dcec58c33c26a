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
    broad = epoch.passed_cosines(BROADBAND)
    power = max(float(np.vecdot(broad, broad).mean()), float(TINY))
    covariances = [x @ x.T for x in map(epoch.passed_cosines, bands)]
    return _shrunk(np.array(covariances, np.float64) / power)


def by_spectra(epoch: Analysis, bands: Sequence[Band]) -> Floats:
    """Nearly the same, and nearly free beside coherence. It is relative to the bands' sum."""
    widths = np.array([high - low for low, high in bands])[:, None, None]
    covariances = epoch.band_means(epoch.cross_spectra.real, bands) * widths
    power = np.einsum("bii->", covariances) / covariances.shape[1]
    return _shrunk(covariances / max(power, float(TINY)))


def _shrunk(covariances: Floats) -> Floats:
    sizes = np.einsum("bii->bi", covariances).mean(axis=1).clip(1e-12)[:, None, None]
    return (1 - SHRINKAGE) * covariances + SHRINKAGE * sizes * np.eye(covariances.shape[1])


def learn(covariances: Floats) -> Floats:
    """(people, channels, channels) -> their geometric mean."""
    mean = exp(log(covariances).mean(axis=0))
    pace, before = 1.0, np.inf
    for _ in range(50):
        step = apply(covariances, mean).mean(axis=0)
        if (size := float(np.linalg.norm(step))) < 1e-4:
            break
        pace, before = pace if size < before / 2 else max(0.8 * pace, 0.3), size
        root = _of_eigenvalues(np.sqrt, mean)
        mean = root @ exp(pace * step) @ root
    return mean


def apply(covariances: Floats, reference: Floats) -> Floats:
    whitening = _of_eigenvalues(lambda values: values**-0.5, reference)
    return log(whitening @ covariances @ whitening)


def log(matrices: Floats) -> Floats:
    return _of_eigenvalues(np.log, matrices)


def exp(matrices: Floats) -> Floats:
    return _of_eigenvalues(np.exp, matrices)


def _of_eigenvalues(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices.astype(np.float64))
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
