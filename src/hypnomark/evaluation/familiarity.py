"""Set the limit of what is familiar from people who were left out of the fit."""

from dataclasses import replace

import numpy as np

from hypnomark.evaluation.calibration import epoch_counts
from hypnomark.evaluation.sample import Grouping
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.familiarity import Familiarity

_FOLDS = 10
_DRAWS = 4
_DEVIATIONS = 2
"""Above the median of the log distances, in robust SDs, so that one odd person cannot widen it."""
_MAD_TO_SD = 1.4826


def familiarity_of(
    cells: Floats,
    grouping: Grouping,
    rng: np.random.Generator,
    rounded: bool = False,
    logs: bool = False,
) -> Familiarity:
    """Fit the check for unfamiliar input to (rows, cells).

    One epoch strays further than a night does, so each number of epochs has its own limit.
    `rounded` is for a table of people, whose exact column means would give a row away. `logs` is
    for a table too, whose columns may be powers or ratios with long tails.
    """
    people, means = grouping.person_of_visit, grouping.by_visit(cells)
    epochs, fold = grouping.rows_by_visit(), rng.permutation(grouping.n_people)[people] % _FOLDS
    distances: dict[int, list[float]] = {count: [] for count in epoch_counts(epochs)}
    for tested in (fold == k for k in np.unique(fold)):
        others = Familiarity.fit(means[~tested], len(set(people[~tested])), rounded, logs)
        for count, found in distances.items():
            drawn = [
                cells[rng.permutation(epochs[visit])[:count]].mean(axis=0)
                for visit in np.flatnonzero(tested)
                for _ in range(_DRAWS)
            ]
            found += others.distances(np.array(drawn)).tolist()
    limits = []
    for count, found in distances.items():
        log_distances = np.log(np.maximum(found, 1e-9))
        median = np.median(log_distances)
        spread = _MAD_TO_SD * np.median(np.abs(log_distances - median))
        limits.append((count, np.exp(median + _DEVIATIONS * spread)))
    return replace(
        Familiarity.fit(means, grouping.n_people, rounded, logs), limits=np.array(limits)
    )
