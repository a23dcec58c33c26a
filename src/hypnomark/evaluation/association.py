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

_CHUNK = 250
_WHITENING_PENALTY = 4
_SHARPNESS = 0.35


def association_p(
    stages: Sequence[Floats], shuffled: Floats, others: Sequence[Floats] = ()
) -> tuple[float, list[float]]:
    """One p-value over all the stages and the `others`, and one for each stage.

    Each is (rows, cells), and `shuffled` (columns, shuffles, rows), all of unit length. The first
    p-value also looks at the stages' mean, which finds an effect too weak for any one.
    """
    blocks = [*stages, unit_columns(sum(stages[1:], stages[0]))] if stages[1:] else stages
    found = [_statistics(cells, shuffled) for cells in (*blocks, *others)]
    return _best_of(np.hstack(found)), [_best_of(own) for own in found[: len(stages)]]


def agreement_p(predicted: Floats, shuffled: Floats) -> float:
    """`predicted` is (rows, columns), held out. Only agreement in the right direction counts."""
    return p_value(np.einsum("csr,rc->s", shuffled, predicted))


def _best_of(statistics: Floats) -> float:
    """The most extreme of several statistics, against the most extreme of each shuffle.

    Each statistic ranks some shuffle first. Their sizes part those ties, or no effect could reach
    a p-value under the number of statistics over the number of shuffles.
    """
    sizes = (statistics - statistics.mean(axis=0)) / (statistics.std(axis=0) + 1e-30)
    ties = rankdata(sizes.max(axis=1)) / (2 * len(sizes) + 1)
    return p_value(rankdata(statistics, axis=0).max(axis=1) + ties, tolerance=0)


def _statistics(cells: Floats, shuffled: Floats) -> Floats:
    """(shuffles, 3): for an effect in most cells, in a pattern of many, and in a few.

    The few are sought after damping what all cells share, such as a person's overall coherence.
    """
    cells = cells[:, cells.any(axis=0)]
    if not cells.size:
        return np.zeros((shuffled.shape[1], 1))
    vectors, sizes, _ = decomposed(cells)
    power, rows = np.square(sizes), np.count_nonzero(cells.any(axis=1))
    typical = power.sum() / rows
    damped = unit_columns(
        vectors / (power + _WHITENING_PENALTY * typical) @ (vectors.T @ cells), 1e-30
    )
    spectra = np.column_stack([power, power / (power + typical)])
    parts = []
    for start in range(0, shuffled.shape[1], _CHUNK):
        chunk = shuffled[:, start : start + _CHUNK]
        spread = np.square(chunk @ vectors).mean(axis=0) @ spectra
        evidence = np.square(chunk @ damped).mean(axis=0) * np.float32(_SHARPNESS * rows)
        top = evidence.max(axis=1, keepdims=True)
        few = top[:, 0] + np.log(np.exp(evidence - top).sum(axis=1))
        parts.append(np.column_stack([spread, few]))
    statistics = np.concatenate(parts)
    # A shuffle that gives the true order again must tie with it, whatever the rounding.
    return np.where(np.isclose(statistics, statistics[0], rtol=1e-5), statistics[0], statistics)
