"""Take a sweep's models through the gate, on every core. Markers and tables both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.evaluation import power
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import complete
from hypnomark.evaluation.examination import Attempt, examine
from hypnomark.evaluation.gate import judge_sweep
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.evidence import Detectable, Evidence
from hypnomark.execution.workers import run_all
from hypnomark.foundation.arrays import Integers


@dataclass(frozen=True)
class Candidate:
    target: str
    scores: Evidence
    attempt: Attempt

    @classmethod
    def of(
        cls, target: str, scores: Evidence, visits: Integers, arrays: Mapping[str, np.ndarray]
    ) -> "Candidate":
        return cls(
            target, scores, Attempt(visits, arrays["cells"], arrays["predicted"], arrays["lift"])
        )


def judged(
    questions: Sequence[Question],
    models: Mapping[str, Candidate],
    *,
    permutations: int,
    max_q: float,
    seed: int,
) -> dict[str, Evidence]:
    names = [[k for k, m in models.items() if m.target == q.target.name] for q in questions]
    tasks = [(q, [models[k] for k in own]) for q, own in zip(questions, names, strict=True) if own]
    examined = run_all(partial(_examine, permutations, seed), tasks, "Testing targets")
    verdicts = (evidence for own in judge_sweep(examined, max_q) for evidence in own)
    found = dict(zip((name for own in names for name in own), verdicts, strict=True))
    return {name: found[name] for name in models}


def _examine(
    permutations: int, seed: int, task: tuple[Question, list[Candidate]]
) -> list[Evidence]:
    question, models = task
    attempts, scores = [m.attempt for m in models], [m.scores for m in models]
    return examine(question, attempts, scores, permutations, seed)


def detectable(trial: power.Trial, draws: int = power.DRAWS) -> Detectable:
    return trial.summary(run_all(trial.weakest_found, range(draws), "Simulating the gate"))


def detectable_in(
    questions: Sequence[Question], models: Mapping[str, Candidate], max_q: float
) -> Detectable | None:
    """In the study's own features, of the marker and stage that have the most people."""
    trained = [q for q in questions if any(m.target == q.target.name for m in models.values())]
    family = {q.target.name: q for q in [q for q in trained if not q.is_covariate] or trained}
    own = (model for model in models.values() if model.target in family)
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
