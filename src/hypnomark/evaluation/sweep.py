"""Test and judge all the models that one run of `train` made, which is called a sweep.

Each model comes with its predictions and scores. `judge_sweep` adds its tests, corrects for the
study's earlier analyses, gives it a verdict, and writes all that as its evidence.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.evaluation import analyses
from hypnomark.evaluation.analyses import AnalysedTarget, Analysis
from hypnomark.evaluation.history import AnalysisHistory
from hypnomark.evaluation.predictions import Predictions
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.scores import Scores
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.tests import EegFeatures, Tested, Tests, run_all_tests
from hypnomark.evaluation.verdict import Verdict, target_p, verdicts
from hypnomark.evaluation.visits import Visits
from hypnomark.execution.workers import run_all
from hypnomark.foundation.schema import Settings
from hypnomark.models.evidence import AnalysisCount, Evidence, Explanation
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
    questions: Sequence[Question], models: Mapping[str, ScoredModel], permutations: int
) -> dict[str, Tests]:
    """Return each model's tests by its name. The targets are tested in parallel."""
    names, tasks = _names_by_target(models), []
    asked = [question for question in questions if question.target.name in names]
    for question in asked:
        tasks.append((question, [models[name].tested for name in names[question.target.name]]))
    results = run_all(partial(_test_target, permutations), tasks, "Testing targets")
    return {
        name: tests
        for question, of_target in zip(asked, results, strict=True)
        for name, tests in zip(names[question.target.name], of_target, strict=True)
    }


def _test_target(permutations: int, task: tuple[Question, list[Tested]]) -> list[Tests]:
    return run_all_tests(*task, permutations)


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
) -> tuple[dict[str, Evidence], AnalysisCount]:
    """Return each model's evidence, and a count of what has been tried on these people.

    The sweep is added to the study's history of analyses, under a digest of its `params`.
    """
    tests = tests_of(questions, models, permutations)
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
    analysis = Analysis.of(params, len(set(visits.person_of_visit)), targets)
    all_analyses = history.add(analysis)
    judged = verdicts_of(models, tests, max_q, analyses.corrections_for(analysis, all_analyses))

    simulated, evidence = vault.catalog().simulated, {}
    for name, model in models.items():
        # `Evidence.question` is a digest of what was tested, and not a `Question`.
        asked = (targets[model.target].data, analysis.features, str(model.scores.rows))
        evidence[name] = evidence_record(
            model.scores,
            tests[name],
            judged[name],
            simulated=simulated,
            question=vault.name_for(*asked),
            explanation=model.explanation,
        )
    return evidence, analyses.count(all_analyses)


def _data_digest(question: Question, visits: Visits) -> str:
    """Return a digest of who has a result for this question, and of their values."""
    target = question.target
    arrays = [target.levels, target.values, *(x.values for x in question.covariates)]
    known = np.flatnonzero(target.known)
    cells = [array[known].tolist() for array in arrays if array is not None]
    people = [visits.rows[visit].participant for visit in known.tolist()]
    return hashlib.sha256(repr((people, cells, target.classes, target.edges)).encode()).hexdigest()
