"""How the weighted gate shares its chance of a false finding among the statistics that it tries.

The weights are fixed here, before any study's results. They favour sleep measures and spectra,
where the published links to blood lie, and an effect in one single column. They change only what
the test finds: it is exact whatever they are.
"""

from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats

STATISTIC_WEIGHTS = np.array([0.25, 0.3, 0.1, 0.35])
"""Within a block of features: most columns, a pattern of many, a few, and a single one."""
_WEIGHT_OF_PART = {"measures": 0.3, "spectra": 0.2}
_WEIGHT_OF_THE_REST = 0.5
"""Shared by the sleep stages' blocks, their mean and the night's covariance."""


def block_weights(parts: Sequence[str | None]) -> Floats:
    """Return a weight for each block, given the part of the night's model that it is, if any.

    Only their ratios matter, so a part that a study lacks leaves its weight to the others.
    """
    n_rest = sum(part not in _WEIGHT_OF_PART for part in parts)
    of_each_other = _WEIGHT_OF_THE_REST / max(n_rest, 1)
    return np.array([_WEIGHT_OF_PART.get(part or "", of_each_other) for part in parts])
