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
    """Whether it would have passed but for the covariates."""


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
        q_by_contrast = {}
        for name, test in tests.items():
            related = correction.association * max(test.target_p, stage_qs[name][k])
            learnt = correction.model * test.model_p
            q_by_contrast[name] = max(target_q, len(tests) * max(related, learnt))
        # The right order is not enough: a value must also be nearer to the truth than the mean is.
        passed = tuple(
            name
            for name, q in q_by_contrast.items()
            if q <= max_q and (tests[name].r2 > 0 or not is_number)
        )
        p_value = len(tests) * min(max(test.stage_p, test.model_p) for test in tests.values())
        results.append(GateResult(min(1.0, p_value), min(1.0, *q_by_contrast.values()), passed))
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

        for k, (name, models) in enumerate(family.items()):
            found[name] = list(map(_verdict, models, adjusted[k], unadjusted[k]))
    return found


def _verdict(tests: Tests, adjusted: GateResult, unadjusted: GateResult) -> Verdict:
    effects: dict[tuple[str, ...], Effect] = {
        ("between",): "between",
        ("within",): "within",
        ("between", "within"): "both",
    }
    return Verdict(
        validated=bool(adjusted.passed),
        p_value=adjusted.p_value,
        q_value=adjusted.q_value,
        effect=effects.get(adjusted.passed),
        unadjusted=unadjusted,
        explained=bool(tests.covariates and unadjusted.passed and not adjusted.passed),
    )
