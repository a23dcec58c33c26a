"""Decide which models are validated, paying for every target, stage and contrast that was tried."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hypnomark.evaluation.analyses import Correction, Corrections
from hypnomark.evaluation.significance import q_values
from hypnomark.models.evidence import Evidence, Test

Tests = Mapping[str, Test]
"""A model's, by contrast."""


@dataclass(frozen=True)
class Verdict:
    p_value: float
    q_value: float
    held: tuple[str, ...]
    """The contrasts in which the model passed."""


def target_p(tests: Tests) -> float:
    """Over all its stages, paying for each contrast."""
    return min(1.0, len(tests) * min(test.target_p for test in tests.values()))


def verdicts(
    targets: Sequence[Sequence[Tests]],
    is_number: Sequence[bool],
    max_q: float,
    costs: Sequence[Correction] = (),
    dropped: Sequence[float] = (),
) -> list[list[Verdict]]:
    """For each target of one family, a verdict on each of its models.

    First the target is tested once over all its stages, corrected for the targets. Then its stages
    are corrected among themselves, and last the model must have learnt the relation. A q-value is
    the least `max_q` at which all three hold.
    """
    costs, found = costs or [Correction()] * len(targets), []
    overall = [
        min(1.0, max(cost.floor, cost.association * target_p(own[0])))
        for own, cost in zip(targets, costs, strict=True)
    ]
    corrected = q_values([*overall, *dropped])
    for models, number, cost, target_q in zip(targets, is_number, costs, corrected, strict=False):
        stage_q = {c: _stage_q([tests[c] for tests in models]) for c in models[0]}
        own = []
        for k, tests in enumerate(models):
            p, q = min(max(test.stage_p, test.model_p) for test in tests.values()), {}
            for c, test in tests.items():
                related = cost.association * max(test.target_p, stage_q[c][k])
                q[c] = max(target_q, len(tests) * max(related, cost.model * test.model_p))
            # The right order is not enough: a value must also be nearer than the mean is.
            held = tuple(c for c in q if q[c] <= max_q and (tests[c].r2 > 0 or not number))
            own.append(Verdict(min(1.0, len(tests) * p), min(1.0, *q.values()), held))
        found.append(own)
    return found


def _stage_q(tests: Sequence[Test]) -> list[float]:
    corrected = iter(q_values([test.stage_p for test in tests if not test.whole_night]))
    return [test.stage_p if test.whole_night else next(corrected) for test in tests]


def judge_sweep(
    sweep: Mapping[str, Sequence[Evidence]], max_q: float, debt: Corrections | None = None
) -> dict[str, list[Evidence]]:
    """Target -> its models. Covariates that are targets are a family of their own."""
    judged, debt = {}, debt or Corrections()
    for family in (False, True):
        members = {k: own for k, own in sweep.items() if own[0].is_covariate == family}
        is_number = [own[0].value is not None for own in members.values()]
        costs = [debt.costs.get(name, Correction()) for name in members]
        dropped = [tried.p_value for tried in debt.dropped if tried.is_covariate == family]
        adjusted, plain = (
            verdicts(
                [[getattr(e, tests) for e in own] for own in members.values()],
                is_number,
                max_q,
                own_costs,
                dropped,
            )
            for tests, own_costs in (
                ("tests", costs),
                ("unadjusted", [replace(c, floor=0) for c in costs]),
            )
        )
        for (name, own), *both in zip(members.items(), adjusted, plain, strict=True):
            judged[name] = [_judged(*each) for each in zip(own, *both, strict=True)]
    return judged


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
            "explained": bool(evidence.covariates and plain.held and not verdict.held),
        }
    )
