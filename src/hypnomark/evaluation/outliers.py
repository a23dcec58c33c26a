"""Pull in a result that lies far beyond all others, as one with a misplaced decimal point does.

One such result among 40 holds most of the variance. It then decides the scale, the fit, the
calibration and R². It is replaced by the nearest of the other results, which is called winsorising.
The rule reads no EEG and no covariate, so a permutation test stays exact.
"""

from dataclasses import replace

import numpy as np

from hypnomark.evaluation.sample import Target
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout.scale import Scale

_MOST_OUTLIERS = 2
_RESULTS_PER_OUTLIER = 50
"""A large cohort may have one outlier in this many results. More are a part of the population."""
_LEAST_DISTINCT = 5
"""With fewer distinct values, a gap is only the step from one value to the next."""


def with_outliers_limited(target: Target, person_of_visit: Integers) -> Target:
    """Return the target with its outliers pulled in. Its levels stay those of the true results."""
    if target.values is None:
        return target
    low, high = limits(_results(target.values, person_of_visit, target.known))
    limited = target.values.clip(low, high)
    if np.array_equal(limited, target.values, equal_nan=True):
        return target
    return replace(target, values=limited, unlimited_values=target.values)


def outliers_note(target: Target, person_of_visit: Integers) -> str | None:
    """Say how many results were pulled in. It goes in the report, so it gives no id or value."""
    if target.unlimited_values is None:
        return None
    changed = target.known & (target.values != target.unlimited_values)
    count = len(_results(target.unlimited_values, person_of_visit, changed))
    found = "1 result lies" if count == 1 else f"{count} results lie"
    pronoun = "it" if count == 1 else "them"
    return (
        f"{target.name}: {found} far beyond all others. Check {pronoun} in the sheet for a slip of "
        f"the decimal point or the unit. Training, tests, scores and plots use the nearest other "
        f"result instead. To use {pronoun} as measured, set `targets.outliers: keep`."
    )


def limits(results: Floats) -> tuple[float, float]:
    """Return the lowest and the highest result that is no outlier.

    The few results that are farthest from the median are suspects. One is an outlier if a wide gap
    parts it from the others: over two of their standard deviations, and more in a small cohort.
    """
    results = np.sort(results)
    n_suspects = max(_MOST_OUTLIERS, len(results) // _RESULTS_PER_OUTLIER)
    if len(np.unique(results)) < _LEAST_DISTINCT + n_suspects:
        return results[0], results[-1]
    # High results are judged as logs where possible, so that a skewed marker keeps its long tail.
    logs = Scale()
    if results[n_suspects] >= 0:
        logs = Scale(log=True, shift=Scale.fitting(results[results >= 0]).shift)
    trusted = _trusted(logs.forward(results), n_suspects)
    high = _last_before_gap(logs.forward(results), trusted)
    # Logs would stretch the low tail of a marker that is not skewed.
    scale = logs if Scale.fitting(results[trusted]).log else Scale()
    low = _last_before_gap(-scale.forward(results)[::-1], trusted[::-1])
    return results[::-1][low], results[high]


def _results(values: Floats, person_of_visit: Integers, among: Booleans) -> Floats:
    """Return these visits' values. One that several of a person's nights share counts once."""
    return np.unique(np.column_stack([person_of_visit, values])[among], axis=0)[:, 1]


def _trusted(rising: Floats, n_suspects: int) -> Booleans:
    """Mark all but the values that are farthest from the median."""
    nearest_first = np.argsort(np.abs(rising - np.median(rising)), kind="stable")
    return np.isin(np.arange(len(rising)), nearest_first[:-n_suspects])


def _last_before_gap(rising: Floats, trusted: Booleans) -> int:
    """Return the index of the last value before the first wide gap above the trusted values."""
    widest_gap = (2 + 10 / len(rising)) * rising[trusted].std(ddof=1)
    last = int(np.flatnonzero(trusted)[-1])
    while last + 1 < len(rising) and rising[last + 1] - rising[last] <= widest_gap:
        last += 1
    return last
