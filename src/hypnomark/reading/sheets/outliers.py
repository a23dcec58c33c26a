"""Numbers that cannot be results, and numbers that may not be."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TypeVar

K = TypeVar("K")
_CODES = frozenset(float(digit * count) for digit in "789" for count in range(2, 7))
_FAR, _SPREADS, _FEWEST = 4, 6, 5


def missing_codes(values: Mapping[K, float]) -> list[K]:
    """Such as -99 where nothing else is negative, and 999 where nothing else comes near it."""
    suspects = {x for x in values.values() if abs(x) in _CODES or x in (-1, -9)}
    if not suspects or not (others := [x for x in values.values() if x not in suspects]):
        return []
    lowest, reach = min(others), max(map(abs, others))

    def is_code(x: float) -> bool:
        if x == -1:
            return lowest >= 2
        return (x < 0 <= lowest) or (abs(x) > 9 and abs(x) > _FAR * reach and others[1:] != [])

    return [key for key, x in values.items() if x in suspects and is_code(x)]


def far_from_the_rest(values: Mapping[K, float]) -> list[K]:
    """The fewer side of a wide gap, as from a slipped decimal point or another unit."""
    ordered = sorted(x for x in values.values() if x)
    if len(set(ordered)) < _FEWEST - 1 or len(ordered) < _FEWEST:
        return []
    middle = len(ordered) // 2
    spread = sorted(abs(x - ordered[middle]) for x in ordered)[middle]
    for k, (low, high) in enumerate(pairwise(ordered), 1):
        steep = high > _FAR * low if low > 0 else high - low > 3 * _SPREADS * spread
        # Half the people in another unit would widen the spread itself.
        if steep and (high - low > _SPREADS * spread or 0 < 2 * _FAR * low < high):
            return [key for key, x in values.items() if x and (x >= high) == (k >= middle)]
    return []
