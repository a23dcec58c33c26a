"""The contract of a feature table: what a column and a row must be to be trained on."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.reading.results import Column, Value
from hypnomark.validation.contract import Rule

MOST_CLASSES = 12
_COUNTER = re.compile(
    r"index|unnamed.*|row|no\.?|nr\.?|#|(record|sample|case|serial)[ _]?(no|number)?"
)
_FEWEST_TO_JUDGE = 20
_KEEP = "If it is a real feature, list it under `table.keep`."


def column_rules(max_missing_share: float) -> tuple[Rule, ...]:
    """Return the rules that a column must keep to be a feature."""
    return (
        Rule("identifies", 0, 0, "looks like an id or a row number", _KEEP),
        Rule("gives_away", 0, 0.99, "gives the target away", _KEEP),
        Rule(
            "text_classes", 0, MOST_CLASSES, "is free text", "Write it as numbers or a few classes."
        ),
        Rule("missing_share", 0, max_missing_share, "is mostly missing", _KEEP),
        Rule("distinct", 2, None, "has one value", "It cannot tell people apart."),
    )


def row_rules(max_missing_share: float) -> tuple[Rule, ...]:
    """Return the rules that a row must keep to be trained on."""
    return (
        Rule("has_target", 1, 1, "has no target, or a class that nobody shares", "Fill it in."),
        Rule("missing_features", 0, max_missing_share, "is mostly missing", "Fill it in."),
    )


def column_facts(
    column: Column, cells: Sequence[Value], targets: Sequence[tuple[Integers, Floats | None]]
) -> dict[str, float]:
    """Return the facts about a column that `column_rules` test.

    Each target is a pair: every row's class (-1 if unknown), and every row's value or None.
    """
    known = np.array([cell is not None for cell in cells])
    present = np.array([cell for cell in cells if cell is not None])
    distinct, codes = np.unique(present, return_inverse=True)
    is_number = column.kind == "number"
    leakage = [0.0]
    for levels, values in targets:
        if values is not None:
            if is_number:
                leakage.append(_agreement(present, values[known]))
            continue
        leakage.append(_purity(known.astype(int), levels))
        if len(distinct) <= MOST_CLASSES:
            leakage.append(_purity(codes, levels[known]))
        if is_number:
            leakage.append(_separation(present, levels[known]))
    numbers_the_rows = is_number and _counts_rows(present)
    return {
        "identifies": bool(numbers_the_rows or _COUNTER.fullmatch(column.name.casefold())),
        "gives_away": max(leakage),
        "text_classes": len(distinct) if column.kind == "category" else 0,
        "missing_share": 1 - known.mean(),
        "distinct": len(distinct),
    }


def _counts_rows(values: Floats) -> bool:
    """Return whether the values are distinct whole numbers, in order or nearly without a gap."""
    if len(values) < _FEWEST_TO_JUDGE or (values % 1).any() or len(set(values)) < len(values):
        return False
    return bool(np.ptp(values) < 2 * len(values) or len(set(np.sign(np.diff(values)))) == 1)


def _purity(codes: Integers, levels: Integers) -> float:
    """Return the balanced accuracy of looking the class up from the code."""
    codes, levels = codes[levels >= 0], levels[levels >= 0]
    if len(levels) < _FEWEST_TO_JUDGE or len(set(levels)) < 2:
        return 0.0
    counts = np.zeros((codes.max() + 1, levels.max() + 1))
    np.add.at(counts, (codes, levels), 1 / np.bincount(levels)[levels])
    return float(counts.max(axis=1).sum() / len(set(levels)))


def _separation(values: Floats, levels: Integers) -> float:
    """Return the column's AUC, in either direction, for the two classes that it separates least."""
    groups = sorted((values[levels == k] for k in set(levels) - {-1}), key=np.mean)
    if len(values) < _FEWEST_TO_JUDGE or len(groups) < 2:
        return 0.0
    return min(
        float(np.mean([np.searchsorted(np.sort(low), high, side) for side in ("left", "right")]))
        / len(low)
        for low, high in pairwise(groups)
    )


def _agreement(cells: Floats, values: Floats) -> float:
    """Return the absolute rank correlation, which also finds the target in another unit."""
    both = np.stack([cells, values])[:, ~np.isnan(values)]
    if both.shape[1] < _FEWEST_TO_JUDGE or not np.ptp(both, axis=1).all():
        return 0.0
    ranks = [np.searchsorted(np.sort(series), series) for series in both]
    return abs(float(np.corrcoef(ranks)[0, 1]))
