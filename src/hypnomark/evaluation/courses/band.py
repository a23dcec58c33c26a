"""The width of a course's 90% band, from the model's errors on people whom it had not seen."""

import numpy as np

from hypnomark.evaluation.courses.matched import MatchedSamples
from hypnomark.evaluation.sample import equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.course.curve import AnchoredBand
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.answer import COVERAGE

_TIMES_SINCE_ANCHOR = np.array([1 / 32, 1 / 8, 1 / 4, 1 / 2])
"""Where the anchored band is measured, as shares of a night's usual length."""
_MOST_ANCHORS = 24
"""How many of a night's samples are tried as its anchor."""
_WEIGHT_STEP = 0.05


def radius_of(errors: Floats, people: Integers) -> float:
    """Return the rounded radius that should hold 90% of a new person's errors.

    A conformal interval from n exchangeable errors takes their quantile at 90% of (n + 1) / n. Here
    only people are exchangeable. So n is the number of people, and the allowance is made for the
    share of the squared error that is constant within a person. Half of it is enough, since errors
    in cross-validation are larger than those of the model that learnt from everybody.
    """
    people = renumber(people)
    weights, count = equal_shares(people), int(people.max()) + 1
    squared_error = np.average(np.square(errors), weights=weights)
    if squared_error == 0:
        return 0.0
    constant_share = np.square(mean_by_group(errors, people)).mean() / squared_error
    level = min(1.0, COVERAGE * (1 + constant_share / (2 * count)))
    exact = np.quantile(np.abs(errors), level, weights=weights, method="inverted_cdf")
    # The grid is that of `coarsening.radius`. Always rounding up would cover 93% and more.
    return coarsening.spread(float(exact), 4 * count)


def anchored_bands(
    errors: Floats, samples: MatchedSamples, night_seconds: float
) -> tuple[AnchoredBand, ...]:
    """Return how far to follow an anchor, and the band then, at some times after it.

    Samples take turns as the anchor of their night's later samples. A time is left out unless at
    least half of the people have such a pair of samples near it.
    """
    anchors, later = _pairs(samples)
    elapsed = samples.seconds[later] - samples.seconds[anchors]
    times = night_seconds * _TIMES_SINCE_ANCHOR
    nearest = np.abs(elapsed[:, None] - times).argmin(axis=1)
    bands = []
    for place, seconds in enumerate(times.tolist()):
        first, second = anchors[nearest == place], later[nearest == place]
        people = samples.people[first]
        if 2 * len(set(people)) < samples.n_people:
            continue
        shares = equal_shares(renumber(people))
        slope = shares @ (errors[first] * errors[second]) / (shares @ errors[first] ** 2 + 1e-30)
        weight = coarsening.to_step(float(np.clip(slope, 0, 1)), _WEIGHT_STEP)
        radius = radius_of(errors[second] - weight * errors[first], people)
        bands.append(AnchoredBand(seconds=seconds, weight=weight, radius=radius))
    unmoved = AnchoredBand(seconds=0, weight=0, radius=radius_of(errors, samples.people))
    return tuple(bands) or (unmoved,)


def _pairs(samples: MatchedSamples) -> tuple[Integers, Integers]:
    """Return the indices of each anchor, and of a later sample of the same night."""
    anchors, later = [], []
    for night in np.unique(samples.nights):
        indices = np.flatnonzero(samples.nights == night)
        tried = indices[:: -(-len(indices) // _MOST_ANCHORS)]
        first, second = np.nonzero(samples.epochs[tried, None] < samples.epochs[indices])
        anchors.append(tried[first])
        later.append(indices[second])
    return np.concatenate(anchors), np.concatenate(later)
