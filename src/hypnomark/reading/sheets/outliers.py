"""Numbers that cannot be results, and numbers that may not be."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeVar

K = TypeVar("K")
_CODES = frozenset(
    [float(digit * count) for digit in "789" for count in range(2, 7)]
    + [float("9" * count + end) for count in (2, 3, 4) for end in ("7", "8", ".9", ".99")]
)
_NEGATIVE_CODES = (-1, -7, -8, -9, -97, -98)
_FAR, _SPREADS, _FEWEST = 4, 6, 4


def missing_codes(values: Mapping[K, float]) -> list[K]:
    """Such as -99 where nothing else is negative, and 999 where nothing else comes near it."""
    suspects = {x for x in values.values() if abs(x) in _CODES or x in _NEGATIVE_CODES}
    if not suspects or not (others := [x for x in values.values() if x not in suspects]):
        return []
    lowest, reach = min(others), max(map(abs, others))

    def is_code(x: float) -> bool:
        if x == -1:
            return lowest >= 2 or (lowest > 0 and 2 * sum(y % 1 > 0 for y in others) > len(others))
        return (x < 0 <= lowest) or (abs(x) > 9 and abs(x) > _FAR * reach and others[1:] != [])

    return [key for key, x in values.items() if x in suspects and is_code(x)]


def far_from_the_rest(values: Mapping[K, float]) -> list[K]:
    """Beyond a wide gap from the middle, as from a slipped decimal point, a unit or a code."""
    ordered = sorted(x for x in values.values() if x)
    if len(set(ordered)) < _FEWEST:
        return []
    middle = ordered[len(ordered) // 2]
    spread = sorted(abs(x - middle) for x in ordered)[len(ordered) // 2]
    floor, ceiling = -math.inf, math.inf
    for low, high in pairwise(ordered):
        wide = high - low > _SPREADS * spread
        if low > 0:  # Half the people in another unit would widen the spread itself.
            gap = high > low * (_FAR if wide else 2 * _FAR)
            gap |= high > 2 * low and (high in _CODES or high - low > 3 * _SPREADS * spread > 0)
        else:
            gap = high - low > 3 * _SPREADS * spread
            gap |= wide and low == ordered[0] and high > _SPREADS * spread
        if gap:
            floor, ceiling = (high, ceiling) if high <= middle else (floor, min(low, ceiling))
    odd_zero = ordered[0] > _SPREADS * spread > 0 and 4 * len(ordered) > 3 * len(values)
    return [key for key, x in values.items() if (not floor <= x <= ceiling if x else odd_zero)]
