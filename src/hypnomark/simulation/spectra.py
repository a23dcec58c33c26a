"""The power of each sleep stage at each electrode and frequency, and what a person adds to it."""

from dataclasses import dataclass

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.simulation.scalp import POSITIONS, topography

SFREQ = 500.0
EPOCH_SECONDS = 30
_HIGHEST = 80
FREQUENCIES: Floats = np.arange(_HIGHEST * EPOCH_SECONDS, dtype=np.float32) / EPOCH_SECONDS
"""The bins that are built. The amplifier's low-pass leaves next to nothing above them."""


@dataclass(frozen=True)
class StageShape:
    """The spectrum of one sleep stage: a 1/f background, three rhythms, and spindles."""

    background: float
    """The background's power density at 10 Hz, in uV^2/Hz."""
    slope: float
    slow: float
    theta: float
    alpha: float
    """`slow`, `theta` and `alpha` are each rhythm's RMS in uV, where it is largest."""
    spindles: float
    """The mean number of spindles in an epoch."""


SHAPES = {
    "N1": StageShape(background=1.6, slope=1.5, slow=4, theta=10, alpha=4, spindles=0),
    "N2": StageShape(background=1.8, slope=1.9, slow=14, theta=6, alpha=2, spindles=3),
    "N3": StageShape(background=1.6, slope=2.3, slow=42, theta=6, alpha=1.5, spindles=0.7),
    "REM": StageShape(background=1.3, slope=1.4, slow=3, theta=5, alpha=3, spindles=0),
}
STAGES = tuple(SHAPES)


@dataclass(frozen=True)
class Traits:
    """How one person's spectrum differs from the stages' shapes. No marker affects it."""

    gains: Floats
    """(electrodes,): what each electrode's signal is multiplied by."""
    slope: float
    """What is added to each stage's spectral slope."""
    rhythm_gains: Floats
    """What the slow, theta and alpha rhythms are multiplied by."""
    alpha_hz: float
    spindle_hz: float
    mains: Floats
    """(electrodes,): amplitude in uV."""


def draw_traits(rng: np.random.Generator) -> Traits:
    """Draw one person's spectral traits."""
    return Traits(
        gains=rng.lognormal(0, 0.18) * rng.lognormal(0, 0.1, len(POSITIONS)),
        slope=rng.normal(0, 0.12),
        rhythm_gains=rng.lognormal(0, (0.15, 0.2, 0.35)),
        alpha_hz=rng.uniform(8.7, 11.3),
        spindle_hz=rng.uniform(13.0, 14.2),
        mains=rng.lognormal(0, 0.4) * rng.lognormal(0, 0.4, len(POSITIONS)),
    )


def density(traits: Traits, stage: str) -> Floats:
    """Return a person's power density in a stage, without spindles and mains.

    It is (electrodes, frequencies), in uV^2/Hz.
    """
    shape = SHAPES[stage]
    knee = 1.0
    amplifier_noise = 0.01
    falling = ((FREQUENCIES**2 + knee**2) / 10**2) ** (-(shape.slope + traits.slope) / 2)
    power = shape.background * falling + amplifier_noise
    rhythms = (
        (shape.slow, 1.0, 0.45, topography(0, 0.5, 1.2)),
        (shape.theta, 5.8, 1.1, topography(0, 0.1, 1.1)),
        (shape.alpha, traits.alpha_hz, 0.8, topography(0, -0.9, 0.9)),
    )
    for gain, (rms, centre, width, weights) in zip(traits.rhythm_gains, rhythms, strict=True):
        peak = np.exp(-(((FREQUENCIES - centre) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
        power = power + np.outer((gain * rms * weights) ** 2, peak)
    high_pass = FREQUENCIES**4 / (FREQUENCIES**4 + 0.3**4)
    low_pass = 1 / (1 + (FREQUENCIES / 65) ** 16)
    return (power * high_pass * low_pass * traits.gains[:, None] ** 2).astype(np.float32)
