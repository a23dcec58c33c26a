"""More shuffles for a target whose p-value is too coarse to pass a large correction.

No p-value can be below one over the number of shuffles. With 9,999 of them, a lone finding among
501 targets could never reach a q of 0.05. Only a target that beat every shuffle is tested again, so
the others cost nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.contrasts import Contrast
from hypnomark.foundation.arrays import Floats

_MARGIN = 5
"""The least possible p-value is made this many times smaller than the one that is needed."""
_MOST_SHUFFLES = 1_000_000


def batches_needed(p_value: float, permutations: int, needed_p: float) -> int:
    """Return how many batches of `permutations` shuffles to test a target with."""
    least_p = 1 / (permutations + 1)
    if least_p <= needed_p or p_value > 1.5 * least_p:
        return 1
    return max(1, min(math.ceil(_MARGIN / needed_p), _MOST_SHUFFLES) // permutations)


@dataclass(frozen=True)
class FurtherShuffles:
    """Batches of shuffles, without the true order.

    They are drawn again from their seeds at each reading, so that only one is in memory.
    """

    contrast: Contrast
    residuals: Floats
    count: int
    seeds: list[int]

    def __iter__(self) -> Iterator[Floats]:
        for seed in self.seeds:
            rng = np.random.default_rng(seed)
            yield self.contrast.shuffled(self.residuals, self.count, rng)[:, 1:]
