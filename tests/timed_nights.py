"""Small simulated cohorts with a marker that is sampled through the night."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hypnomark.core.observations import Series
from hypnomark.evaluation.courses.nights import TimedNight
from hypnomark.models.course.epochs import MEASURES, EpochMeasures


def simulated_nights(
    people=10, effect=0.0, *, seed=0, lag_minutes=0, rise=False, every_minutes=20, nights_each=1
):
    """Cortisol and every measure follow the clock. `effect` ties cortisol to relative delta."""
    rng, nights = np.random.default_rng(seed), []
    for person in np.repeat(np.arange(people), nights_each).tolist():
        epochs = int(rng.integers(600, 900))
        clock = np.sin(np.arange(epochs) / 200)
        own = 8 * gaussian_filter1d(rng.normal(size=(epochs, len(MEASURES))), 20, axis=0)
        driven = np.roll(own[:, 0], 2 * lag_minutes)
        course = 3 * clock + effect * (np.cumsum(driven) / 40 if rise else driven)
        sampled = np.arange(rng.integers(20), epochs, 2 * every_minutes)
        values = 20 + course[sampled] + rng.normal(0, 0.7, len(sampled)) + rng.normal(0, 2)
        series = Series(tuple(30.0 * sampled), tuple(values), (None,) * len(sampled))
        stages = tuple(np.where(own[:, 0] > 0.5, "N3", "N2").tolist())
        measures = EpochMeasures(own + 3 * clock[:, None], stages)
        nights.append(TimedNight(f"p{person}", None, person, measures, {"Cortisol": series}))
    return nights
