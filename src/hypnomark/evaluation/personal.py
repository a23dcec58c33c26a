"""Age, sex, BMI and AHI as covariates, from the many ways in which sheets state them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypnomark.evaluation.covariates import Covariate
from hypnomark.foundation.arrays import Integers
from hypnomark.reading.results import Column, Value
from hypnomark.reading.sheets.roles import sex_of, states_groups
from hypnomark.reading.sheets.times import age_range, years_of

_NARROW_YEARS = 5
"""Age that is known to within so many years counts as exact."""
_MOST_IN_WIDE_RANGES = 0.1
"""So large a share may have a wider range, as where the oldest are given as `90+`."""
_HIGHEST_CODE = 5
"""Whole numbers up to this, and no others, are codes of classes."""


def personal_covariate(
    column: Column, role: str, cells: Sequence[Value], people: Integers
) -> Covariate:
    """Make a covariate of age, sex, BMI or apnoea, and mark it if it is known only in classes."""
    if role == "sex":  # `M` and `male` are one class.
        cells = [(sex_of(cell) or cell) if isinstance(cell, str) else cell for cell in cells]
        return Covariate.of(column.name, role, cells, people, column.unit)
    if role == "age" and (spans := _age_spans(cells)):
        middles = [_middle(*spans[cell]) if isinstance(cell, str) else cell for cell in cells]
        widths = [spans[cell][1] - spans[cell][0] for cell in cells if isinstance(cell, str)]
        is_coarse = bool(np.mean(np.array(widths) > _NARROW_YEARS) > _MOST_IN_WIDE_RANGES)
        covariate = Covariate.of(column.name, role, middles, people, column.unit)
        return replace(covariate, is_coarse=is_coarse)
    covariate = Covariate.of(column.name, role, cells, people, column.unit)
    return replace(
        covariate, is_coarse=covariate.is_category or _numbers_classes(covariate, people)
    )


def _age_spans(cells: Sequence[Value]) -> dict[str, tuple[float, float]]:
    """Return the youngest and oldest age that each text allows, or nothing if one is no age."""
    spans = {}
    for text in {cell for cell in cells if isinstance(cell, str)}:
        years = years_of(text)
        span = age_range(text) if years is None else (years, years)
        if span is None:
            return {}
        spans[text] = span
    return spans


def _middle(low: float, high: float) -> float:
    """Return the middle of a range of ages, or an age a little inside an open one."""
    if math.isinf(low):
        return high - _NARROW_YEARS
    return low + _NARROW_YEARS if math.isinf(high) else (low + high) / 2


def _numbers_classes(covariate: Covariate, people: Integers) -> bool:
    """Return whether a covariate's numbers stand for classes, as 1 and 2 or 25 and 70 may."""
    distinct = np.unique(covariate.values[~np.isnan(covariate.values)])
    if states_groups(covariate.name):
        return True
    if len(distinct) < 2 or 2 * len(distinct) > len(set(people)):
        return False
    are_codes = distinct.max() <= _HIGHEST_CODE and not (distinct % 1).any()
    return bool(are_codes or np.median(np.diff(distinct)) > _NARROW_YEARS)
