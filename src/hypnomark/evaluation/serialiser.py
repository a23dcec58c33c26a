"""Write scores, tests and a verdict as the `Evidence` that a model's recipe stores.

This is the only place that builds one, and it does so once everything is known. The layout of
`Evidence` is a released format, and need not follow the classes that work it out.
"""

from typing import Any

from hypnomark.evaluation.scores import S, Scores, ScoreTable
from hypnomark.evaluation.tests import Tests
from hypnomark.evaluation.verdict import Verdict
from hypnomark.models.evidence import (
    Evidence,
    Explanation,
    LevelEvidence,
    SensitivityCheck,
    ValueEvidence,
)


def evidence_record(
    scores: Scores,
    tests: Tests | None,
    verdict: Verdict,
    *,
    simulated: bool = False,
    question: str = "",
    explanation: Explanation | None = None,
    sensitivity: tuple[SensitivityCheck, ...] = (),
) -> Evidence:
    """Return a model's evidence. A stager has no `tests`: its verdict holds its one p-value."""
    of_tests: dict[str, Any] = {}
    if tests:
        of_tests = {
            "tests": tests.adjusted,
            "unadjusted": tests.unadjusted,
            "covariates": tests.covariates,
            "age_ruled_out": tests.age_ruled_out,
            "is_covariate": tests.is_covariate,
            "change": tests.change,
            "lacking": tests.lacking,
        }
    level = _part(scores.level, tests.covariates_level if tests else None, verdict)
    value = None
    if scores.value:
        value = _part(scores.value, tests.covariates_value if tests else None, verdict)
    return Evidence(
        participants=scores.participants,
        epochs=scores.rows,
        protocol=scores.protocol,
        level=LevelEvidence(chance=scores.chance, **level),
        value=ValueEvidence(**value) if value else None,
        validated=verdict.validated,
        effect=verdict.effect,
        explained=verdict.explained,
        related=verdict.related,
        q_related=verdict.q_related,
        sensitivity=sensitivity,
        p_unadjusted=verdict.unadjusted.p_value if verdict.unadjusted else None,
        q_unadjusted=verdict.unadjusted.q_value if verdict.unadjusted else None,
        simulated=simulated,
        question=question,
        explanation=explanation,
        **of_tests,
    )


def _part(scores: ScoreTable[S], covariates_alone: S | None, verdict: Verdict) -> dict[str, Any]:
    """Return the fields that `LevelEvidence` and `ValueEvidence` share."""
    baselines = dict(scores.baselines)
    if covariates_alone:
        baselines["covariates"] = covariates_alone
    return {
        "per_person": scores.per_person,
        "per_epoch": scores.per_row,
        "baselines": baselines,
        "intervals": scores.intervals,
        "p_value": verdict.p_value,
        "q_value": verdict.q_value,
        "validated": verdict.validated,
    }
