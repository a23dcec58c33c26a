"""From tests to verdicts: the gate, which corrects for every target, stage and contrast tried."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hypnomark.evaluation.analyses import Correction, Corrections
from hypnomark.evaluation.significance import q_values
from hypnomark.evaluation.tests import ByContrast, Tests
from hypnomark.models.evidence import Effect, Test


@dataclass(frozen=True)
class GateResult:
    """What the gate makes of one model's tests, either with the covariates or without."""

    p_value: float
    q_value: float
    passed: tuple[str, ...]
    """The contrasts in which the model passed."""
    q_related: float = 1.0
    """The q-value of the first two steps: whether this model's EEG is related to the target."""


@dataclass(frozen=True)
class Verdict:
    """Whether a model is validated, and on what figures."""

    validated: bool
    p_value: float
    q_value: float
    effect: Effect | None = None
    """Where it passed: between people, within them, or both."""
    unadjusted: GateResult | None = None
    """The result with no covariates taken out."""
    explained: bool = False
    """Whether it would have passed but for the covariates, which account for most of the link."""
    related: bool = False
    """Whether this model's EEG is related to the target, although no model of the target passes."""
    q_related: float | None = None
    """The q-value of that relation. None with the equal gate."""


def target_p(tests: ByContrast) -> float:
    """Return the p-value of a target over all its stages, corrected for the contrasts."""
    return min(1.0, len(tests) * min(test.target_p for test in tests.values()))


def gate(
    targets: Sequence[Sequence[ByContrast]],
    is_number: Sequence[bool],
    max_q: float,
    corrections: Sequence[Correction] = (),
    dropped: Sequence[float] = (),
) -> list[list[GateResult]]:
    """For each target of one family, return a result for each of its models.

    A model passes three steps. First its target is related to the EEG of some stage, corrected for
    the number of targets. Then its own stage is, corrected for the number of stages. Last, its
    held-out predictions follow the target. Its q-value is the least `max_q` at which all three
    hold. A model of a number must also have an R² above zero, whatever its q-value.

    A family is the targets that are corrected together: the markers, or the covariates. `dropped`
    holds the p-values of targets that an earlier analysis tried and this one leaves out.
    """
    corrections = corrections or [Correction()] * len(targets)
    target_ps = [
        min(1.0, max(correction.floor, correction.association * target_p(models[0])))
        for models, correction in zip(targets, corrections, strict=True)
    ]
    target_qs = q_values([*target_ps, *dropped])[: len(targets)]
    return [
        _gate_models(models, number, correction, target_q, max_q)
        for models, number, correction, target_q in zip(
            targets, is_number, corrections, target_qs, strict=True
        )
    ]


def _gate_models(
    models: Sequence[ByContrast],
    is_number: bool,
    correction: Correction,
    target_q: float,
    max_q: float,
) -> list[GateResult]:
    """Return the results of one target's models, given the target's own q-value."""
    stage_qs = {name: _stage_q([tests[name] for tests in models]) for name in models[0]}
    results = []
    for k, tests in enumerate(models):
        q_by_contrast, q_related = {}, 1.0
        for name, test in tests.items():
            related = correction.association * max(test.target_p, stage_qs[name][k])
            learnt = correction.model * test.model_p
            q_by_contrast[name] = max(target_q, len(tests) * max(related, learnt))
            q_related = min(q_related, max(target_q, len(tests) * related))
        # The right order is not enough: a value must also be nearer to the truth than the mean is.
        passed = tuple(
            name
            for name, q in q_by_contrast.items()
            if q <= max_q and (tests[name].r2 > 0 or not is_number)
        )
        p_value = len(tests) * min(max(test.stage_p, test.model_p) for test in tests.values())
        q_value = min(1.0, *q_by_contrast.values())
        results.append(GateResult(min(1.0, p_value), q_value, passed, q_related))
    return results


def _stage_q(tests: Sequence[Test]) -> list[float]:
    """Correct the stages among themselves. No stage was picked for a model of the whole night."""
    corrected = iter(q_values([test.stage_p for test in tests if not test.whole_night]))
    return [test.stage_p if test.whole_night else next(corrected) for test in tests]


def verdicts(
    sweep: Mapping[str, Sequence[Tests]],
    is_number: Mapping[str, bool],
    max_q: float,
    earlier: Corrections | None = None,
) -> dict[str, list[Verdict]]:
    """Return a verdict on each model of each target. `earlier` corrects for earlier analyses.

    Covariates that are also targets form a family of their own. Age is easy to find, and among the
    markers it would lower the bar for them.
    """
    found, earlier = {}, earlier or Corrections()
    for of_covariates in (False, True):
        family = {
            k: models for k, models in sweep.items() if models[0].is_covariate == of_covariates
        }
        numbers = [is_number[name] for name in family]
        corrections = [earlier.by_target.get(name, Correction()) for name in family]
        dropped = [x.p_value for x in earlier.dropped if x.is_covariate == of_covariates]

        tests = [[model.adjusted for model in models] for models in family.values()]
        adjusted = gate(tests, numbers, max_q, corrections, dropped)
        tests = [[model.unadjusted for model in models] for models in family.values()]
        # A floor is an earlier p-value with the covariates taken out, so it does not apply here.
        without_floor = [replace(correction, floor=0) for correction in corrections]
        unadjusted = gate(tests, numbers, max_q, without_floor, dropped)
        tests = [[x.of_relation or x.adjusted for x in models] for models in family.values()]
        of_relation = gate(tests, numbers, max_q, corrections, dropped)

        for k, (name, models) in enumerate(family.items()):
            found[name] = list(map(_verdict, models, adjusted[k], unadjusted[k]))
            if models[0].of_relation:
                found[name] = _with_relation(found[name], of_relation[k], max_q)
    return found


def _with_relation(
    of_target: Sequence[Verdict], of_relation: Sequence[GateResult], max_q: float
) -> list[Verdict]:
    """Mark the models whose EEG is related to the target, unless the target has a usable model."""
    has_usable_model = any(verdict.validated for verdict in of_target)
    marked = []
    for verdict, result in zip(of_target, of_relation, strict=True):
        holds = result.q_related <= max_q
        marked.append(
            replace(
                verdict,
                related=holds and not has_usable_model,
                q_related=result.q_related,
                # The covariates do not explain a relation that holds beyond them.
                explained=verdict.explained and not holds,
            )
        )
    return marked


def _verdict(tests: Tests, adjusted: GateResult, unadjusted: GateResult) -> Verdict:
    effects: dict[tuple[str, ...], Effect] = {
        ("between",): "between",
        ("within",): "within",
        ("between", "within"): "both",
    }
    is_accounted_for = any(contrast in tests.accounted_for for contrast in unadjusted.passed)
    return Verdict(
        validated=bool(adjusted.passed),
        p_value=adjusted.p_value,
        q_value=adjusted.q_value,
        effect=effects.get(adjusted.passed),
        unadjusted=unadjusted,
        explained=is_accounted_for and not adjusted.passed,
    )
