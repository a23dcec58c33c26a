"""Band covariance, in the Riemannian tangent space at the training people's mean."""

from collections.abc import Callable, Sequence

import numpy as np

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

TRIANGLE = True
SHRINKAGE = 1e-3
"""The weight of the identity. An average reference makes the plain covariance singular."""
BROADBAND = (1.0, 45.0)


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    """Return each band's covariance relative to the broadband power, so gain has no effect."""
    broad = epoch.passed_cosines(BROADBAND)
    power = max(float(np.vecdot(broad, broad).mean()), float(TINY))
    covariances = [passed @ passed.T for passed in map(epoch.passed_cosines, bands)]
    return _shrunk(np.array(covariances, np.float64) / power)


def by_spectra(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    """Approximate `compute` from the cross-spectra, which coherence has already computed.

    The covariances are relative to the summed power of the bands.
    """
    widths = np.array([high - low for low, high in bands])[:, None, None]
    covariances = epoch.band_means(epoch.cross_spectra.real, bands) * widths
    power = np.einsum("bii->", covariances) / covariances.shape[1]
    return _shrunk(covariances / max(power, float(TINY)))


def _shrunk(covariances: Floats) -> Floats:
    mean_variances = np.einsum("bii->bi", covariances).mean(axis=1).clip(1e-12)[:, None, None]
    return (1 - SHRINKAGE) * covariances + SHRINKAGE * mean_variances * np.eye(covariances.shape[1])


def learn(covariances: Floats) -> Floats:
    """Return the Riemannian mean of (people, channels, channels), by gradient descent."""
    mean = exp(log(covariances).mean(axis=0))
    step_size = 1.0
    previous_norm = np.inf
    for _ in range(50):
        gradient = apply(covariances, mean).mean(axis=0)
        norm = float(np.linalg.norm(gradient))
        if norm < 1e-4:
            break
        if norm >= previous_norm / 2:
            step_size = max(0.8 * step_size, 0.3)
        previous_norm = norm
        root = _of_eigenvalues(np.sqrt, mean)
        mean = root @ exp(step_size * gradient) @ root
    return mean


def apply(covariances: Floats, reference: Floats) -> Floats:
    """Project covariances into the tangent space at `reference`."""
    whitening = _of_eigenvalues(lambda values: values**-0.5, reference)
    return log(whitening @ covariances @ whitening)


def log(matrices: Floats) -> Floats:
    """Return the matrix logarithm of symmetric positive definite matrices."""
    return _of_eigenvalues(np.log, matrices)


def exp(matrices: Floats) -> Floats:
    """Return the matrix exponential of symmetric matrices."""
    return _of_eigenvalues(np.exp, matrices)


def _of_eigenvalues(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices.astype(np.float64))
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
