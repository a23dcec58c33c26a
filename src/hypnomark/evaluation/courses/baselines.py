"""What the hypnogram alone says about a timed target, and the cohort's mean curve."""

from collections import defaultdict

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.courses.records import CourseEstimate, MeanCurve
from hypnomark.evaluation.courses.samples import SampledNights
from hypnomark.evaluation.courses.search import search
from hypnomark.models.readout import coarsening

_FEWEST_IN_A_MEAN = 3


def hypnogram_baseline(sampled: SampledNights, permutations: int) -> CourseEstimate | None:
    """Search the time spent in each stage as the measures are searched, and return the best."""
    signals = []
    for night in sampled.nights:
        in_stage = np.array(night.epochs.stages)[:, None] == np.array(STAGES)
        signals.append(np.where(in_stage.any(axis=1, keepdims=True), in_stage, np.nan))
    titles = {stage: "time awake" if stage == "W" else f"time in {stage}" for stage in STAGES}
    of_stages = search(sampled, signals, titles, permutations)
    return of_stages.best(of_stages.tested) if of_stages.tested.any() else None


def mean_curve(sampled: SampledNights, target: str) -> MeanCurve:
    """Return the mean over people in each window, rounded so that it gives nobody away."""
    by_window: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for night in sampled.nights:
        series = night.samples[target]
        for second, value in zip(series.seconds, series.values, strict=True):
            by_window[int(second / sampled.window_seconds + 0.5)][night.person].append(value)
    seconds, means, sds = [], [], []
    for window, by_person in sorted(by_window.items()):
        if len(by_person) >= _FEWEST_IN_A_MEAN:
            of_people = np.array([sum(values) / len(values) for values in by_person.values()])
            mean, sd = coarsening.mean_and_sd(of_people, np.ones(len(of_people)))
            seconds.append(window * sampled.window_seconds)
            means.append(mean)
            sds.append(sd)
    return MeanCurve(seconds=tuple(seconds), values=tuple(means), sds=tuple(sds))
