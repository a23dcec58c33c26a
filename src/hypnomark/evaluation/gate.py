"""Correct a sweep's p-values for its size, and decide which models are validated."""

from collections.abc import Sequence
from typing import TypeVar

from hypnomark.evaluation.significance import q_values
from hypnomark.evidence import Evidence, Significance

S = TypeVar("S", bound=Significance)


def judge_sweep(sweep: Sequence[Evidence], max_q: float) -> list[Evidence]:
    """Levels and values are two families. The level decides who may be champion."""
    level_q = q_values([evidence.level.p_value for evidence in sweep])
    value_q = iter(q_values([evidence.value.p_value for evidence in sweep if evidence.value]))

    def corrected(part: S, q: float, useful: bool) -> S:
        return part.model_copy(update={"q_value": q, "validated": q <= max_q and useful})

    judged = []
    for evidence, q in zip(sweep, level_q, strict=True):
        level, value = evidence.level, evidence.value
        level = corrected(level, q, level.per_person.balanced_accuracy > level.chance)
        if value:
            # The right order is not enough: a value must also be nearer than the mean is.
            value = corrected(value, next(value_q), value.per_person.r2 > 0)
        update = {"level": level, "value": value, "validated": level.validated}
        judged.append(evidence.model_copy(update=update))
    return judged
