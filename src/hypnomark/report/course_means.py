"""Average held-out curves and samples over people, so that a report can draw them in the clear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.courses.held_out import HeldOutNight
from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.course.epochs import EPOCH_SECONDS
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.scale import Scale
from hypnomark.report.plots import GROUP_PEOPLE

_WINDOW_SECONDS = 60.0 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 240])
_MOST_WINDOWS = 30


@dataclass(frozen=True)
class MeanNight:
    """Rounded means in windows of time. A window with fewer than three people holds NaN."""

    window_seconds: float
    measured: Floats
    """(windows,) in the target's unit, as are the curve, its band and the clock's curve."""
    values: Floats
    low: Floats
    high: Floats
    clock: Floats
    stage_shares: Floats
    """(windows, `STAGES`): the share of the scored time that people spent in each."""

    @property
    def seconds(self) -> Floats:
        """The middle of each window."""
        return self.window_seconds * (np.arange(len(self.measured)) + 0.5)


def mean_night(nights: Sequence[HeldOutNight], scale: Scale, radius: float) -> MeanNight | None:
    """Return the cohort's mean night, or None if no window has samples of three people.

    The curves are read at the times of the samples, so that all means are of the same people.
    """
    seconds, people, rows = map(np.concatenate, zip(*map(_at_samples, nights), strict=True))
    window = _window_seconds(nights)
    windows = (seconds // window).astype(int)
    by_person = {}
    for index in np.unique(windows).tolist():
        inside = windows == index
        if len(set(people[inside])) >= GROUP_PEOPLE:
            by_person[index] = mean_by_group(scale.forward(rows[inside]), renumber(people[inside]))
    if not by_person:
        return None

    # One window's own SD may be near zero, and would then leave its mean exact.
    pooled_sd = math.sqrt(np.mean([group[:, 0].var(ddof=1) for group in by_person.values()]))
    sd = coarsening.spread(pooled_sd, len(set(people)))
    means = np.full((max(by_person) + 1, 3), np.nan)
    for index, group in by_person.items():
        step = sd / math.sqrt(len(group))
        means[index] = [coarsening.to_step(mean, step) for mean in group.mean(axis=0)]
    measured, curve, clock = means.T
    shares = [_stage_shares(nights, k * window, (k + 1) * window) for k in range(len(means))]
    return MeanNight(
        window_seconds=window,
        measured=scale.inverse(measured),
        values=scale.inverse(curve),
        low=scale.inverse(curve - radius),
        high=scale.inverse(curve + radius),
        clock=scale.inverse(clock),
        stage_shares=np.array(shares),
    )


def _at_samples(night: HeldOutNight) -> tuple[Floats, Integers, Floats]:
    """Return the time, the person, and (sample, curve, clock) of each sample that has a curve."""
    seconds = np.array(night.samples.seconds)
    epochs = np.clip(seconds // EPOCH_SECONDS, 0, len(night.values) - 1).astype(int)
    rows = np.column_stack([night.samples.values, night.values[epochs], night.clock[epochs]])
    kept = np.isfinite(rows).all(axis=1) & (seconds >= 0) & (seconds <= night.seconds[-1])
    return seconds[kept], np.full(kept.sum(), night.person), rows[kept]


def _window_seconds(nights: Sequence[HeldOutNight]) -> float:
    """Return a round time in which most people have a sample."""
    between_samples = np.median(np.concatenate([np.diff(x.samples.seconds) for x in nights]))
    duration = np.median([night.seconds[-1] for night in nights])
    least = max(0.9 * between_samples, duration / _MOST_WINDOWS)
    return float(min(_WINDOW_SECONDS[least <= _WINDOW_SECONDS], default=_WINDOW_SECONDS[-1]))


def _stage_shares(nights: Sequence[HeldOutNight], start: float, end: float) -> Floats:
    """Return each stage's rounded share of a window, in which each person counts once."""
    epochs = slice(round(start / EPOCH_SECONDS), round(end / EPOCH_SECONDS))
    counts: dict[int, Floats] = {}
    for night in nights:
        in_stage = np.array([night.stages[epochs].count(stage) for stage in STAGES], float)
        if in_stage.any():
            counts[night.person] = counts.get(night.person, 0.0) + in_stage
    if len(counts) < GROUP_PEOPLE:
        return np.full(len(STAGES), np.nan)
    shares = np.mean([own / own.sum() for own in counts.values()], axis=0)
    return coarsening.shares(shares, len(counts))
