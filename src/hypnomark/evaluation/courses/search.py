"""Search several signals and lags for one that follows a target's level or its rise.

The largest statistic of the search is compared with the largest under each other pairing of
people, so a p-value allows for all that was tried.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from hypnomark.evaluation.courses.cross_correlation import (
    cross_correlations,
    level_of,
    rise_of,
    windowed,
)
from hypnomark.evaluation.courses.pairing import pairing_test, pairings
from hypnomark.evaluation.courses.records import CourseEstimate, LagProfile
from hypnomark.evaluation.courses.samples import SampledNights
from hypnomark.evaluation.settings import Direction
from hypnomark.foundation.arrays import Booleans, Floats

_LONGEST_LAG_SECONDS = 3600.0
_LONGEST_LAG_WINDOWS = 6
_TIE = 1e-4
"""Statistics that differ by less than this are equal, apart from rounding."""


@dataclass(frozen=True)
class Search:
    """The tests of one target. Each array's last axes are (level or rise, lags, signals)."""

    titles: Mapping[str, str]
    """By the name of the signal."""
    lags_minutes: Floats
    tested: Booleans
    own: Floats
    """Each person's prewhitened correlations, with NaN where they have none."""
    unwhitened: Floats
    statistics: Floats
    """Under each pairing of people, the true one first."""
    largest: Floats
    """The largest absolute statistic of each pairing."""

    def cells(
        self, signal: str | None = None, rise: bool | None = None, lag_minutes: float | None = None
    ) -> Booleans:
        """Return the tests that were made of this signal, form and lag. None stands for any.

        A lag stands for the nearest that was tried, and for none if it lies outside their range.
        """
        cells = self.tested.copy()
        if signal is not None:
            cells &= np.array([name == signal for name in self.titles])
        if rise is not None:
            cells[int(not rise)] = False
        if lag_minutes is not None:
            nearest = self.lags_minutes[np.abs(self.lags_minutes - lag_minutes).argmin()]
            in_range = abs(lag_minutes) <= self.lags_minutes[-1]
            cells &= ((self.lags_minutes == nearest) & in_range)[:, None]
        return cells

    def best(self, cells: Booleans, direction: Direction = "either") -> CourseEstimate:
        """Return the strongest of these tests in a direction.

        Its `p_value` allows for all these tests. Its `q_value` is two-sided and allows for the
        whole search, and it is 1 if the correlation has the other sign.
        """
        statistics = self.statistics[:, cells]
        if direction == "either":
            statistics = np.abs(statistics)
        elif direction == "down":
            statistics = -statistics
        chosen = int(statistics[0].argmax())
        observed = statistics[0, chosen] - _TIE
        rise, lag, signal = np.argwhere(cells)[chosen]
        own = self.own[:, rise, lag, signal]
        own = own[np.isfinite(own)].astype(float)
        r = float(own.mean())
        margin = stdtrit(len(own) - 1, 0.975) * own.std(ddof=1) / np.sqrt(len(own))
        name = list(self.titles)[signal]
        return CourseEstimate(
            measure=name,
            title=self.titles[name],
            rise=bool(rise),
            lag_minutes=float(self.lags_minutes[lag]),
            participants=len(own),
            r=r,
            interval=(max(-1.0, r - margin), min(1.0, r + margin)),
            r_unwhitened=float(self.unwhitened[rise, lag, signal]),
            p_value=float(np.mean(statistics.max(axis=1) >= observed)),
            q_value=float(np.mean(self.largest >= observed)),
        )

    def profile(self, signal: str) -> LagProfile:
        """Return a signal's mean correlation at each lag, and the strongest of them."""
        place = list(self.titles).index(signal)
        means = np.where(self.tested[..., place], _mean_over_people(self.own[..., place]), np.nan)
        level, rise = (
            tuple(None if np.isnan(r) else round(r, 3) for r in by_lag) for by_lag in means.tolist()
        )
        return LagProfile(level=level, rise=rise, strongest=self.best(self.cells(signal)))


def search(
    sampled: SampledNights, signals: Sequence[Floats], titles: Mapping[str, str], permutations: int
) -> Search:
    """Test each column of the nights' (epochs, columns) `signals` at each lag."""
    lags, averaged = _lags_seconds(sampled), windowed(sampled, signals)
    partners = pairings(sampled, permutations)
    level = level_of(sampled)
    tests, unwhitened = [], []
    for marker in (level, rise_of(level, sampled.window_seconds)):
        tests.append(pairing_test(cross_correlations(sampled, marker, averaged, lags), partners))
        as_it_is = replace(marker, autocorrelation=0.0)
        own = cross_correlations(sampled, as_it_is, averaged, lags, own_only=True)
        unwhitened.append(_mean_over_people(np.where(own.degrees_of_freedom, own.r, np.nan))[0])
    statistics = np.stack([test.statistics for test in tests], axis=1)
    return Search(
        titles=titles,
        lags_minutes=lags / 60,
        tested=np.stack([test.tested for test in tests]),
        own=np.stack([test.own for test in tests], axis=1),
        unwhitened=np.stack(unwhitened),
        statistics=statistics,
        largest=np.abs(statistics).max(axis=(1, 2, 3)),
    )


def _lags_seconds(sampled: SampledNights) -> Floats:
    """Return lags of both signs, half a window apart, up to an hour or a quarter of the night."""
    step = sampled.window_seconds / 2
    longest = min(
        _LONGEST_LAG_SECONDS,
        _LONGEST_LAG_WINDOWS * sampled.window_seconds,
        sampled.span_seconds / 4,
    )
    steps = int(longest // step)
    return step * np.arange(-steps, steps + 1)


def _mean_over_people(own: Floats) -> Floats:
    return np.nansum(own, axis=0) / np.maximum(np.isfinite(own).sum(axis=0), 1)
