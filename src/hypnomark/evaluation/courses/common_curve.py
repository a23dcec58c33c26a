"""Take out what all nights share, and each night's own mean.

The common curve has a part by time since the start of the recording, and a part by time of day.
Either alone leaves a trace of each person's bedtime in both their marker and their EEG.
"""

from collections.abc import Sequence

import numpy as np

from hypnomark.evaluation.courses.samples import SampledNights
from hypnomark.foundation.arrays import Floats

_DAY_SECONDS = 86_400.0
_HARMONICS = 8
"""Of the day. The shortest has a period of three hours."""
_KNOTS_A_NIGHT = 16
_MOST_KNOTS = 200
_RIDGE = 1e-3


def uses_time_of_day(sampled: SampledNights) -> bool:
    """Return whether the recordings are known to have begun at different times of day."""
    return len({night.start_of_day for night in sampled.nights} - {None}) > 1


def residuals(
    sampled: SampledNights, seconds: Sequence[Floats], values: Sequence[Floats]
) -> list[Floats]:
    """Return each night's (times, columns) `values` less the common curve and the night's mean."""
    designs = _designs(sampled, seconds)
    centred = [_centred(of_night) for of_night in values]
    stacked = np.vstack(designs)
    coefficients = _solve(stacked.T @ stacked, stacked.T @ np.concatenate(centred))
    return [y - design @ coefficients for design, y in zip(designs, centred, strict=True)]


def clock_correlation(sampled: SampledNights) -> float:
    """Return how well the common curve of the other people follows a person's samples."""
    designs = _designs(sampled, sampled.seconds)
    scores = [_centred(of_night) for of_night in sampled.scores]
    all_designs, all_scores = np.vstack(designs), np.concatenate(scores)
    person_of_row = np.repeat(sampled.person, [len(of_night) for of_night in scores])
    gram, moments = all_designs.T @ all_designs, all_designs.T @ all_scores
    correlations = []
    for person in range(sampled.people):
        design, own = all_designs[person_of_row == person], all_scores[person_of_row == person]
        curve = design @ _solve(gram - design.T @ design, moments - design.T @ own, ridge=0.1)
        norms = np.linalg.norm(curve) * np.linalg.norm(own)
        correlations.append(curve @ own / norms if norms > 0 else 0.0)
    return float(np.mean(correlations))


def _designs(sampled: SampledNights, seconds: Sequence[Floats]) -> list[Floats]:
    """Return each night's (times, terms) regressors, each with its mean in that night removed."""
    every = np.concatenate(seconds)
    first, last = (every.min(), every.max()) if len(every) else (0.0, 0.0)
    spacing = max(
        sampled.window_seconds, sampled.span_seconds / _KNOTS_A_NIGHT, (last - first) / _MOST_KNOTS
    )
    knots = np.arange(first, last + spacing, spacing)
    frequencies = 2 * np.pi * np.arange(1, _HARMONICS + 1) / _DAY_SECONDS
    by_time_of_day = uses_time_of_day(sampled)
    designs = []
    for night, times in zip(sampled.nights, seconds, strict=True):
        terms = [np.maximum(0.0, 1 - np.abs(times[:, None] - knots) / spacing)]
        if by_time_of_day and night.start_of_day is None:
            terms.append(np.zeros((len(times), 2 * _HARMONICS)))
        elif by_time_of_day and night.start_of_day is not None:
            phases = np.outer(times + night.start_of_day, frequencies)
            terms += [np.cos(phases), np.sin(phases)]
        designs.append(_centred(np.hstack(terms)))
    return designs


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=0) if len(values) else values


def _solve(gram: Floats, moments: Floats, ridge: float = _RIDGE) -> Floats:
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), moments)
