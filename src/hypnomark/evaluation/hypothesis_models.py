"""Which hypotheses get a model of their one measure, and the verdict on such a model.

These models are judged outside the gate. The hypothesis's own test bounds the false findings, so
the model only has to predict. A second test of significance on the same people would guard against
nothing more, and would waste the power that naming the hypothesis in advance has earned.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.associations.records import AssociationTable, HypothesisResult
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.scores import Scores
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import run_all_tests
from hypnomark.evaluation.verdict import Verdict
from hypnomark.models.evidence import Effect, Evidence, Test


@dataclass(frozen=True)
class SupportedHypothesis:
    """A target that follows a measure, as was named in advance."""

    target: str
    measure: str
    results: Sequence[HypothesisResult]
    """The strongest first. There are several if, for instance, both contrasts were named."""

    @property
    def contrasts(self) -> tuple[str, ...]:
        """Where it is supported: `between` people, `within` them, or both."""
        return tuple(sorted({result.hypothesis.contrast for result in self.results}))


def supported_hypotheses(table: AssociationTable | None) -> list[SupportedHypothesis]:
    """Return each pair of a target and a measure that was planned and is supported."""
    by_pair: dict[tuple[str, str], list[HypothesisResult]] = {}
    for result in table.hypotheses if table else ():
        if result.planned and result.supported and (row := result.association):
            by_pair.setdefault((row.target, row.measure), []).append(result)
    return [
        SupportedHypothesis(target, measure, sorted(results, key=lambda result: result.p_value))
        for (target, measure), results in sorted(by_pair.items())
    ]


def judge_hypothesis_model(
    model: ScoredModel,
    hypothesis: SupportedHypothesis,
    question: Question,
    *,
    permutations: int,
    simulated: bool = False,
) -> Evidence:
    """Return the model's evidence, which states the hypothesis's p-value and q-value.

    It is validated in each of the hypothesis's contrasts in which it predicts. If there is none,
    the evidence says that the measure is related to the target.
    """
    (tests,) = run_all_tests(question, [model.tested], permutations)
    passed = [
        contrast
        for contrast in hypothesis.contrasts
        if contrast in tests.adjusted
        and _predicts(tests.adjusted[contrast], model.scores, contrast)
    ]
    result = next(x for x in hypothesis.results if not passed or x.hypothesis.contrast in passed)
    effect: Effect | None = None
    if passed:
        effect = "both" if len(passed) > 1 else result.hypothesis.contrast
    verdict = Verdict(
        validated=bool(passed), p_value=result.p_value, q_value=result.q_value, effect=effect
    )
    evidence = evidence_record(model.scores, tests, verdict, simulated=simulated)
    assert result.association
    return evidence.model_copy(
        update={
            "hypothesis": hypothesis.measure,
            "related": not passed,
            "lacking": result.association.lacking,
            "sensitivity": result.association.sensitivity,
        }
    )


def related_only_without_a_model(
    evidence: Mapping[str, Evidence], target_of: Mapping[str, str]
) -> dict[str, Evidence]:
    """Take the outcome `related` from every model whose target has a validated one.

    That outcome says that the target has no usable model, and the gate and the hypotheses each
    know only their own models. Both arguments are by the model's name.
    """
    predicted = {target_of[name] for name, found in evidence.items() if found.validated}
    return {
        name: found.model_copy(update={"related": False}) if target_of[name] in predicted else found
        for name, found in evidence.items()
    }


def _predicts(test: Test, scores: Scores, contrast: str) -> bool:
    """Return whether held-out answers follow the truth given the covariates, and beat a guess."""
    if test.correlation <= 0:
        return False
    if scores.value:
        return test.r2 > 0
    return contrast == "within" or scores.level.per_person.auc > 0.5
