"""Take a sweep's models through the gate, on every core. Markers and tables both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation import power
from hypnomark.evaluation.analyses import Corrections
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import complete
from hypnomark.evaluation.examination import Attempt, examine
from hypnomark.evaluation.gate import judge_sweep
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.execution.workers import run_all
from hypnomark.foundation.arrays import Integers
from hypnomark.models.evidence import Detectable, Evidence


@dataclass(frozen=True)
class Candidate:
    target: str
    stage: str
    scores: Evidence
    attempt: Attempt

    @classmethod
    def of(
        cls,
        target: str,
        stage: str,
        scores: Evidence,
        visits: Integers,
        arrays: Mapping[str, np.ndarray],
    ) -> "Candidate":
        return cls(
            target,
            stage,
            scores,
            Attempt(
                visits, arrays["cells"], arrays["predicted"], arrays["lift"], arrays.get("parts")
            ),
        )


def examined(
    questions: Sequence[Question], models: Mapping[str, Candidate], permutations: int
) -> dict[str, dict[str, Evidence]]:
    """Target -> model -> its evidence with the tests, but no verdict yet."""
    groups = [
        (q, {k: m for k, m in models.items() if m.target == q.target.name}) for q in questions
    ]
    tasks = [(question, own) for question, own in groups if own]
    found = run_all(partial(_examine, permutations), tasks, "Testing targets")
    return {question.target.name: own for (question, _), own in zip(tasks, found, strict=True)}


def _examine(permutations: int, task: tuple[Question, dict[str, Candidate]]) -> dict[str, Evidence]:
    question, models = task
    attempts, scores = ([getattr(m, x) for m in models.values()] for x in ("attempt", "scores"))
    return dict(zip(models, examine(question, attempts, scores, permutations), strict=True))


def judged(
    tested: Mapping[str, Mapping[str, Evidence]], max_q: float, debt: Corrections | None = None
) -> dict[str, Evidence]:
    verdicts = judge_sweep({name: list(own.values()) for name, own in tested.items()}, max_q, debt)
    return {k: e for name, own in tested.items() for k, e in zip(own, verdicts[name], strict=True)}


def detectable(trial: power.Trial, draws: int = power.DRAWS) -> Detectable:
    return trial.summary(run_all(trial.weakest_found, range(draws), "Simulating the gate"))


def detectable_in(
    questions: Sequence[Question], models: Mapping[str, Candidate], max_q: float
) -> Detectable | None:
    """In the study's own features, of the marker and stage that have the most people."""
    trained = [q for q in questions if any(m.target == q.target.name for m in models.values())]
    family = {q.target.name: q for q in [q for q in trained if not q.is_covariate] or trained}
    own = (model for model in models.values() if model.target in family and model.stage != NIGHT)
    best = max(own, key=lambda model: (model.scores.participants, model.scores.epochs))
    question = family[best.target].of_visits(best.attempt.visits)
    known = complete(question.covariates, len(best.attempt.visits))
    people = question.person_of_visit[known]
    if (count := len(set(people))) < MIN_PEOPLE:
        return None
    firsts = np.flatnonzero(known)[np.unique(people, return_index=True)[1]]
    cells = mean_by_group(best.attempt.cells[known], renumber(people))
    if not np.ptp(cells, axis=0).any():
        return None
    covariates = [covariate.of_visits(firsts) for covariate in question.covariates]
    return detectable(power.Trial(cells, count, len(family), max_q, covariates))
