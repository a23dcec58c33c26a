"""Arithmetic and comparisons on numbers that may be missing, or known only by an assay's limit.

A result such as `<0.3` is an interval. Arithmetic carries the interval along, so a comparison is
decided exactly when every value in it gives the same answer.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats

FALSE, UNDECIDED, TRUE = 0.0, 0.5, 1.0
"""In this order, `and` is the minimum, `or` the maximum and `not` one minus the value."""
Operation = Callable[..., Floats]


@dataclass(frozen=True)
class Numbers:
    """A number for each visit, with the bounds of its true value. All are NaN where missing."""

    values: Floats
    low: Floats
    high: Floats

    @classmethod
    def exact(cls, values: Floats) -> "Numbers":
        return cls(values, values, values)

    @classmethod
    def measured(cls, values: Floats, marks: Sequence[str | None]) -> "Numbers":
        """Make numbers from results, of which those marked `<` or `>` are the assay's limit.

        The value under a positive limit is limit/√2, as it is for a target, and is above zero.
        """
        below, above = (np.array([mark == side for mark in marks], bool) for side in "<>")
        floor = np.where(values > 0, np.finfo(float).tiny, -np.inf)
        low = np.select([below, above], [floor, np.nextafter(values, np.inf)], values)
        high = np.select([below, above], [np.nextafter(values, -np.inf), np.inf], values)
        stand_ins = np.where(below & (values > 0), values / np.sqrt(2), values)
        return cls(stand_ins, low, high).without(np.isnan(values))

    @property
    def missing(self) -> Booleans:
        return np.isnan(self.values)

    @property
    def inexact(self) -> Booleans:
        """Where the value rests on a stand-in for a result beyond an assay's limit."""
        return self.low < self.high

    def without(self, visits: Booleans) -> "Numbers":
        """Return the numbers with those of these visits missing."""
        return Numbers(*(np.where(visits, np.nan, x) for x in (self.values, self.low, self.high)))


def calculate(operation: Operation, *operands: Numbers) -> Numbers:
    """Apply a NumPy function. A result that is not a finite number is missing."""
    with np.errstate(all="ignore"):
        values = operation(*(operand.values for operand in operands))
        ends = product(*((operand.low, operand.high) for operand in operands))
        corners = np.array([operation(*corner) for corner in ends])
    low, high = corners.min(axis=0), corners.max(axis=0)
    # Each operation has its extremes at the corners, unless one of these operands passes zero.
    unbounded = np.isnan(low)
    if operation is np.abs:
        low = np.where(_spans_zero(operands[0]), 0, low)
    elif operation is np.divide:
        unbounded |= _spans_zero(operands[1])
    elif operation is np.power:
        unbounded |= _spans_zero(operands[0]) | ((operands[0].low < 0) & operands[1].inexact)
    result = Numbers(values, np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high))
    return result.without(~np.isfinite(values) | any_missing(operands))


def any_missing(operands: Sequence[Numbers]) -> Booleans:
    return np.logical_or.reduce([operand.missing for operand in operands])


def _spans_zero(numbers: Numbers) -> Booleans:
    return numbers.inexact & (numbers.low <= 0) & (numbers.high >= 0)


def compare(left: Numbers, operator: ast.cmpop, right: Numbers) -> Floats:
    """Return `TRUE`, `FALSE` or `UNDECIDED` for each visit."""
    less = truth(left.high < right.low, left.low >= right.high)
    greater = truth(left.low > right.high, left.high <= right.low)
    different = np.maximum(less, greater)
    answers: dict[type[ast.cmpop], Floats] = {
        ast.Lt: less,
        ast.Gt: greater,
        ast.NotEq: different,
        ast.GtE: TRUE - less,
        ast.LtE: TRUE - greater,
        ast.Eq: TRUE - different,
    }
    return answers[type(operator)]


def truth(surely: Booleans, surely_not: Booleans) -> Floats:
    return np.select([surely, surely_not], [TRUE, FALSE], UNDECIDED)
