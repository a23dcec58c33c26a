"""Decide which models are validated, paying for every target, stage and contrast that was tried."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.significance import q_values
from hypnomark.evidence import Evidence, Test

Tests = Mapping[str, Test]
"""A model's, by contrast."""


@dataclass(frozen=True)
class Verdict:
    p_value: float
    q_value: float
    held: tuple[str, ...]
    """The contrasts in which the model passed."""


def verdicts(
    targets: Sequence[Sequence[Tests]], is_number: Sequence[bool], max_q: float
) -> list[list[Verdict]]:
    """For each target of one family, a verdict on each of its models.

    First the target is tested once over all its stages, corrected for the targets. Then its stages
    are corrected among themselves, and last the model must have learnt the relation. A q-value is
    the least `max_q` at which all three hold.
    """
    overall = [min(len(own[0]) * test.target_p for test in own[0].values()) for own in targets]
    found = []
    corrected = q_values([min(1, p) for p in overall])
    for models, target_q, number in zip(targets, corrected, is_number, strict=True):
        contrasts = list(models[0])
        stage_q = {c: q_values([tests[c].stage_p for tests in models]) for c in contrasts}
        own = []
        for k, tests in enumerate(models):
            p = min(max(test.stage_p, test.model_p) for test in tests.values())
            q = {
                c: max(target_q, len(tests) * max(test.target_p, stage_q[c][k], test.model_p))
                for c, test in tests.items()
            }
            # The right order is not enough: a value must also be nearer than the mean is.
            held = tuple(c for c in q if q[c] <= max_q and (tests[c].r2 > 0 or not number))
            own.append(Verdict(min(1, len(tests) * p), min(1, *q.values()), held))
        found.append(own)
    return found


def judge_sweep(sweep: Sequence[Sequence[Evidence]], max_q: float) -> list[list[Evidence]]:
    """`sweep` has each target's models. Covariates that are targets are a family of their own."""
    judged: dict[int, list[Evidence]] = {}
    for family in (False, True):
        members = {k: own for k, own in enumerate(sweep) if own[0].is_covariate == family}
        is_number = [own[0].value is not None for own in members.values()]
        adjusted, plain = (
            verdicts(
                [[getattr(e, tests) for e in own] for own in members.values()], is_number, max_q
            )
            for tests in ("tests", "unadjusted")
        )
        for (k, own), *both in zip(members.items(), adjusted, plain, strict=True):
            judged[k] = [_judged(*each) for each in zip(own, *both, strict=True)]
    return [judged[k] for k in range(len(sweep))]


def _judged(evidence: Evidence, verdict: Verdict, plain: Verdict) -> Evidence:
    result = {
        "p_value": verdict.p_value,
        "q_value": verdict.q_value,
        "validated": bool(verdict.held),
    }
    return evidence.model_copy(
        update={
            "level": evidence.level.model_copy(update=result),
            "value": evidence.value and evidence.value.model_copy(update=result),
            "validated": bool(verdict.held),
            "effect": "both" if verdict.held[1:] else next(iter(verdict.held), None),
            "p_unadjusted": plain.p_value,
            "q_unadjusted": plain.q_value,
            "explained": bool(plain.held and not verdict.held),
        }
    )
