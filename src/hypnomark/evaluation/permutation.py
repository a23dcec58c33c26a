"""Is the EEG related to the target, and did a model learn that?

Shuffling labels against fixed held-out predictions is quick but too lenient, because each person's
label trained the models that predict the others. Retraining for each shuffle would take days. So
false findings are bounded by `association_p`, whose linear fits are redone for every shuffle.
`agreement_p` only adds that this model has learnt the relation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from hypnomark.evaluation.contrasts import unit_columns
from hypnomark.evaluation.ridge import decomposed
from hypnomark.evaluation.significance import p_value
from hypnomark.foundation.arrays import Floats

_SHUFFLES_PER_CHUNK = 250
_WHITENING_PENALTY = 4
"""The ridge penalty of the whitening, as a multiple of a typical eigenvalue."""
_SHARPNESS = 0.35
"""How closely the soft maximum over cells follows the largest squared correlation."""


def association_p(
    stages: Sequence[Floats], shuffled: Floats, others: Sequence[Floats] = ()
) -> tuple[float, list[float]]:
    """Test whether the features are related to the target, by permutation.

    Each of `stages` and `others` is a block of features, (rows, cells). `shuffled` is the target as
    (columns, shuffles, rows), with the true order first. All have unit length along the rows.

    Returns one p-value over all the blocks, and one for each stage. The first also tests the mean
    of the stages, which finds an effect that is too weak in any single stage.
    """
    blocks = list(stages)
    if len(stages) > 1:
        blocks.append(unit_columns(sum(stages[1:], stages[0])))
    statistics = [_statistics(cells, shuffled) for cells in (*blocks, *others)]
    by_stage = [_max_statistic_p(block) for block in statistics[: len(stages)]]
    return _max_statistic_p(np.hstack(statistics)), by_stage


def agreement_p(predicted: Floats, shuffled: Floats) -> float:
    """Test whether held-out predictions, (rows, columns), follow the target.

    The test is one-sided: only agreement in the right direction counts.
    """
    return p_value(np.einsum("csr,rc->s", shuffled, predicted))


def _max_statistic_p(statistics: Floats) -> float:
    """Return one p-value for (shuffles, statistics), corrected for using several statistics.

    Each shuffle is scored by the highest rank that any statistic gives it. Every statistic ranks
    some shuffle first, and those ties are broken by z-score. Otherwise no effect could reach a
    p-value below the number of statistics divided by the number of shuffles.
    """
    z_scores = (statistics - statistics.mean(axis=0)) / (statistics.std(axis=0) + 1e-30)
    tie_breaks = rankdata(z_scores.max(axis=1)) / (2 * len(z_scores) + 1)
    return p_value(rankdata(statistics, axis=0).max(axis=1) + tie_breaks, tolerance=0)


def _statistics(cells: Floats, shuffled: Floats) -> Floats:
    """Return three statistics of association for each shuffle, as (shuffles, 3).

    The first is the sum of squared correlations, for an effect in most cells. The second is the fit
    of a ridge regression, for a pattern of many cells. The third is a soft maximum of the squared
    correlations after whitening, for an effect in a few. Whitening damps what all cells share, such
    as a person's overall coherence.
    """
    cells = cells[:, cells.any(axis=0)]
    if not cells.size:
        return np.zeros((shuffled.shape[1], 1))
    components, singular_values, _ = decomposed(cells)
    eigenvalues = np.square(singular_values)
    n_rows = np.count_nonzero(cells.any(axis=1))
    typical = eigenvalues.sum() / n_rows
    whitened = unit_columns(
        components / (eigenvalues + _WHITENING_PENALTY * typical) @ (components.T @ cells), 1e-30
    )
    component_weights = np.column_stack([eigenvalues, eigenvalues / (eigenvalues + typical)])
    parts = []
    for start in range(0, shuffled.shape[1], _SHUFFLES_PER_CHUNK):
        chunk = shuffled[:, start : start + _SHUFFLES_PER_CHUNK]
        dense = np.square(chunk @ components).mean(axis=0) @ component_weights
        by_cell = np.square(chunk @ whitened).mean(axis=0) * np.float32(_SHARPNESS * n_rows)
        largest = by_cell.max(axis=1, keepdims=True)
        sparse = largest[:, 0] + np.log(np.exp(by_cell - largest).sum(axis=1))
        parts.append(np.column_stack([dense, sparse]))
    statistics = np.concatenate(parts)
    # A shuffle that gives the true order again must tie with it, whatever the rounding.
    return np.where(np.isclose(statistics, statistics[0], rtol=1e-5), statistics[0], statistics)
