"""Round a summary of people to about its standard error, before it is stored in the clear.

Two exact means give a person away: 13 times the mean of 13 people, less 12 times the mean of 12 of
them, is the result of the thirteenth. One person moves a summary by about 1/n of the spread, and
its standard error is about 1/√n of it. So a grid of that size hides the person, and adds less
error than the cohort's size already does.

Every grid comes from a fixed ladder. A step of exactly SD/√n would itself give the SD away.
"""

import math
from collections.abc import Callable

import numpy as np

from hypnomark.foundation.arrays import Floats

Rounding = Callable[[float], int]
"""`round`, `math.floor` or `math.ceil`."""


def round_step(least: float) -> float:
    """Return the first of ..., 0.5, 1, 2, 5, 10, ... that is at least `least`, or 0 for 0."""
    if least <= 0:
        return 0.0
    exponent = math.floor(math.log10(least))
    steps = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least)


def to_step(value: float, step: float, rounding: Rounding = round) -> float:
    """Round to a multiple of `step`, without stray binary digits. A step of 0 changes nothing."""
    if step == 0:
        return float(value)
    # A value that is on the grid must not be pushed a whole step by the error of this division.
    return float(f"{rounding(round(value / step, 9)) * step:.15g}")


def location(value: float, sd: float, people: float, rounding: Rounding = round) -> float:
    """Round a mean or a quantile of `people`, whose values have the standard deviation `sd`."""
    return to_step(value, round_step(sd / math.sqrt(people)), rounding)


def spread(value: float, people: float, rounding: Rounding = round) -> float:
    """Round a standard deviation or a typical error, whose log has a standard error of 1/√(2n)."""
    if value <= 0:
        return 0.0
    step = _halved_to(math.log(4), 1 / math.sqrt(2 * people))
    return float(f"{math.exp(to_step(math.log(value), step, rounding)):.3g}")


def radius(value: float, people: float) -> float:
    """Round an interval's radius up, which keeps its coverage.

    It is a quantile of errors that retraining redraws, so half of `spread`'s step is enough.
    """
    return spread(value, 4 * people, math.ceil)


def share(value: float, people: float) -> float:
    """Round a share of `people` on the arcsine scale, where its standard error is 1/(2√n).

    The grid is finer near 0 and 1, so a rare class stays rare. Nothing but 0 becomes 0.
    """
    if not 0 < value < 1:
        return float(value)
    step = _halved_to(math.pi / 4, 1 / (2 * math.sqrt(people)))
    angle = to_step(math.asin(math.sqrt(value)), step)
    return round(math.sin(min(max(angle, step / 2), math.pi / 2 - step / 2)) ** 2, 6)


def shares(values: Floats, people: float) -> Floats:
    """Round the classes' shares of `people`. They still add up to one."""
    rounded = np.array([share(value, people) for value in values])
    return rounded / rounded.sum()


def proportion(value: float, people: float) -> float:
    """Round a count's share of a small group, so that a step holds two people or more."""
    steps = max(1, int(min(people / 2, 2 * math.sqrt(people))))
    return round(value * steps) / steps


def rank_score(value: float, people: float, rounding: Rounding = round) -> float:
    """Round an AUC. Exact, it is a fraction whose denominator gives the sizes of the classes."""
    return to_step(value, round_step(max(0.01, 6 / people**2)), rounding)


def mean_and_sd(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the rows' rounded mean and standard deviation. A person's `weights` add up to one."""
    people = people_in(weights)
    mean = float(np.average(values, weights=weights))
    sd = math.sqrt(np.average(np.square(values - mean), weights=weights))
    return location(mean, sd, people), spread(sd, people)


def columns(means: Floats, sds: Floats, people: float) -> tuple[Floats, Floats]:
    """Round the mean and the standard deviation of each column of a table."""
    return (
        np.array([location(mean, sd, people) for mean, sd in zip(means, sds, strict=True)]),
        np.array([spread(sd, people) for sd in sds]),
    )


def people_in(weights: Floats) -> int:
    """Return the number of people behind rows, where each person's `weights` add up to one."""
    return max(1, round(float(weights.sum())))


def _halved_to(step: float, least: float) -> float:
    """Halve `step` for as long as it stays at least `least`."""
    return step / 2 ** max(0, math.floor(math.log2(step / least)))
