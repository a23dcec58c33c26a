"""Test and judge all the models that one run of `train` made, which is called a sweep.

Each model comes with its predictions and scores. `judge_sweep` adds its tests, corrects for the
study's earlier analyses, gives it a verdict, and writes all that as its evidence.
"""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.evaluation import analyses
from hypnomark.evaluation.analyses import AnalysedTarget, Analysis
from hypnomark.evaluation.associations.sensitivity import other_columns
from hypnomark.evaluation.courses.verdict import TestedCourse
from hypnomark.evaluation.history import AnalysisHistory
from hypnomark.evaluation.model_sensitivity import model_sensitivity
from hypnomark.evaluation.predictions import Predictions
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.scores import Scores
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.settings import Gate
from hypnomark.evaluation.shuffles import batches_needed
from hypnomark.evaluation.tests import EegFeatures, Tested, Tests, run_all_tests
from hypnomark.evaluation.verdict import Verdict, target_p, verdicts
from hypnomark.evaluation.visits import Visits
from hypnomark.execution.workers import run_all
from hypnomark.foundation.schema import Settings
from hypnomark.models.evidence import AnalysisCount, Evidence, Explanation, SensitivityCheck
from hypnomark.vault import Vault


@dataclass(frozen=True)
class ScoredModel:
    """All that evaluation needs to know of a trained model."""

    stage: str
    predictions: Predictions
    scores: Scores
    features: EegFeatures | None = None
    """None for a stager, which is compared with the default stager and not with chance."""
    explanation: Explanation | None = None

    @property
    def target(self) -> str:
        return self.predictions.target.name

    @property
    def tested(self) -> Tested:
        assert self.features is not None
        return self.features, self.predictions


def tests_of(
    questions: Sequence[Question],
    models: Mapping[str, ScoredModel],
    permutations: int,
    gate: Gate = "equal",
    batches: Mapping[str, int] | None = None,
) -> dict[str, Tests]:
    """Return each model's tests by its name. The targets are tested in parallel.

    `batches` says, by target, how many times `permutations` shuffles to use. The default is once.
    """
    names, tasks = _names_by_target(models), []
    asked = [question for question in questions if question.target.name in names]
    for question in asked:
        tested = [models[name].tested for name in names[question.target.name]]
        tasks.append((question, tested, batches[question.target.name] if batches else 1))
    results = run_all(partial(_test_target, permutations, gate), tasks, "Testing targets")
    return {
        name: tests
        for question, of_target in zip(asked, results, strict=True)
        for name, tests in zip(names[question.target.name], of_target, strict=True)
    }


def _test_target(
    permutations: int, gate: Gate, task: tuple[Question, list[Tested], int]
) -> list[Tests]:
    question, models, batches = task
    return run_all_tests(question, models, permutations, gate, batches)


def with_enough_shuffles(
    questions: Sequence[Question],
    models: Mapping[str, ScoredModel],
    tests: Mapping[str, Tests],
    *,
    permutations: int,
    gate: Gate,
    max_q: float,
    earlier: analyses.Corrections,
) -> dict[str, Tests]:
    """Return the tests, redone with more shuffles for targets that had too few to pass."""
    judged, names = verdicts_of(models, tests, max_q, earlier), _names_by_target(models)
    family_sizes = Counter(tests[group[0]].is_covariate for group in names.values())
    family_sizes.update(target.is_covariate for target in earlier.dropped)
    batches = {}
    for target, group in names.items():
        first, of_target = tests[group[0]], [judged[name] for name in group]
        if any(verdict.validated for verdict in of_target):
            continue
        # Without the covariates too, or the target could never be called explained.
        undecided = list(first.adjusted.values())
        if not any(verdict.unadjusted and verdict.unadjusted.passed for verdict in of_target):
            undecided += first.unadjusted.values()
        correction = earlier.by_target.get(target, analyses.Correction())
        compared = max(family_sizes[first.is_covariate], len(group))
        factor = len(first.adjusted) * max(correction.association * compared, correction.model)
        least_p = min(test.target_p for test in undecided)
        batches[target] = batches_needed(least_p, permutations, max_q / factor)
    again = [question for question in questions if batches.get(question.target.name, 1) > 1]
    if not again:
        return dict(tests)
    return {**tests, **tests_of(again, models, permutations, gate, batches)}


def verdicts_of(
    models: Mapping[str, ScoredModel],
    tests: Mapping[str, Tests],
    max_q: float,
    earlier: analyses.Corrections | None = None,
) -> dict[str, Verdict]:
    """Return each model's verdict by its name."""
    names = _names_by_target(models)
    by_target = {target: [tests[name] for name in group] for target, group in names.items()}
    is_number = {model.target: model.scores.value is not None for model in models.values()}
    found = verdicts(by_target, is_number, max_q, earlier)
    return {
        name: verdict
        for target, group in names.items()
        for name, verdict in zip(group, found[target], strict=True)
    }


def _names_by_target(models: Mapping[str, ScoredModel]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, model in models.items():
        names.setdefault(model.target, []).append(name)
    return names


def judge_sweep(
    models: Mapping[str, ScoredModel],
    questions: Sequence[Question],
    visits: Visits,
    *,
    params: Settings,
    permutations: int,
    max_q: float,
    vault: Vault,
    history: AnalysisHistory,
    left_out: int | None = None,
    courses: Mapping[str, TestedCourse] = {},
) -> tuple[dict[str, Evidence], AnalysisCount]:
    """Return each model's evidence, and a count of what has been tried on these people.

    The sweep is added to the study's history of analyses, under a digest of its `params`.
    `left_out` counts the people whom `cohort.where` kept from it. The `courses` have a gate of
    their own, but count in that history like any other model.
    """
    gate = _gate_of(params)
    tests = tests_of(questions, models, permutations, gate)
    analysis = _analysis_of(models, questions, visits, tests, params, vault, left_out, courses)
    earlier = analyses.corrections_for(analysis, history.add(analysis))
    tests = with_enough_shuffles(
        questions, models, tests, permutations=permutations, gate=gate, max_q=max_q, earlier=earlier
    )
    # Later sweeps read these p-values, so the finer ones replace the first. It counts only once.
    analysis = _analysis_of(models, questions, visits, tests, params, vault, left_out, courses)
    all_analyses = history.add(analysis)
    judged = verdicts_of(models, tests, max_q, earlier)

    by_target = {question.target.name: question for question in questions}
    features = _table_features(params, vault)
    simulated, evidence = vault.catalog().simulated, {}
    for name, model in models.items():
        checks: tuple[SensitivityCheck, ...] = ()
        if effect := judged[name].effect:  # Only a validated model has one.
            question = by_target[model.target]
            others = other_columns(visits, question, features)
            checks = model_sensitivity(question, model.tested, effect, others)
        # `Evidence.question` is a digest of what was tested, and not a `Question`.
        asked = (analysis.targets[model.target].data, analysis.features, str(model.scores.rows))
        evidence[name] = evidence_record(
            model.scores,
            tests[name],
            judged[name],
            simulated=simulated,
            question=vault.name_for(*asked),
            explanation=model.explanation,
            sensitivity=checks,
        )
    for name, course in courses.items():
        digest = vault.name_for(analysis.targets[name].data, analysis.features)
        evidence[name] = course.evidence(
            earlier.by_target[name], max_q, simulated=simulated, question=digest
        )
    return evidence, analyses.count(all_analyses)


def _gate_of(params: Settings) -> Gate:
    """Return `evaluation.gate`. The kinds of study share that key, but no class of parameters."""
    gate: Gate = params.model_dump(include={"evaluation"})["evaluation"]["gate"]
    return gate


def _analysis_of(
    models: Mapping[str, ScoredModel],
    questions: Sequence[Question],
    visits: Visits,
    tests: Mapping[str, Tests],
    params: Settings,
    vault: Vault,
    left_out: int | None,
    courses: Mapping[str, TestedCourse],
) -> Analysis:
    """Return the sweep as the study's history records it. A course goes by its model's name."""
    names = _names_by_target(models)
    targets = {
        question.target.name: AnalysedTarget(
            stages=tuple(models[name].stage for name in group),
            data=vault.name_for("data", _data_digest(question, visits)),
            p_value=target_p(tests[group[0]].adjusted),
            is_covariate=question.is_covariate,
        )
        for question in questions
        if (group := names.get(question.target.name))
    }
    for name, course in courses.items():
        targets[name] = course.analysed(vault.name_for("data", course.data_digest))
    return Analysis.of(params, len(set(visits.person_of_visit)), targets, left_out)


def _table_features(params: Settings, vault: Vault) -> set[str]:
    """Return the columns of a table study that its models may read. A marker study has none."""
    if "table" not in type(params).model_fields:
        return set()
    table = vault.labels()
    return {column.name for column in table.columns} - {*table.targets, *table.covariates_only}


def _data_digest(question: Question, visits: Visits) -> str:
    """Return a digest of who has a result for this question, and of their values."""
    target = question.target
    arrays = [target.levels, target.values, *(x.values for x in question.covariates)]
    known = np.flatnonzero(target.known)
    cells = [array[known].tolist() for array in arrays if array is not None]
    people = [visits.rows[visit].participant for visit in known.tolist()]
    return hashlib.sha256(repr((people, cells, target.classes, target.edges)).encode()).hexdigest()
