"""Test one target's models: between people and within them, with the covariates and without."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation import assessment, baselines, covariates
from hypnomark.evaluation.association import agreement_p, association_p
from hypnomark.evaluation.contrasts import MIN_PEOPLE, Between, Contrast, Within, centred
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import Change, Evidence, Test
from hypnomark.reading.sheets.names import role_of

_CONTRASTS: dict[str, type[Contrast]] = {"between": Between, "within": Within}


@dataclass(frozen=True)
class Attempt:
    """What one model saw and said. Every array has a row for each of its visits."""

    visits: Integers
    """Their places among the question's, rising."""
    cells: Floats
    """Its EEG features, the same columns for every stage's model of a target."""
    predicted: Floats
    lift: Floats
    parts: Integers | None = None
    """For the night's model, which family each of its cells belongs to."""

    @property
    def blocks(self) -> list[Floats]:
        parts = self.parts
        return [] if parts is None else [self.cells[:, parts == k] for k in np.unique(parts)]


def examine(
    question: Question,
    attempts: Sequence[Attempt],
    scores: Sequence[Evidence],
    permutations: int,
) -> list[Evidence]:
    """Each model's evidence with its tests, but with no correction for other targets."""
    # Not from `train.seed`, or another seed would be another chance.
    rng = np.random.default_rng(zlib.crc32(question.target.name.encode()))
    adjusting = question.covariates
    tests = run_tests(question, adjusting, attempts, permutations, rng)
    plain = run_tests(question, (), attempts, permutations, rng) if adjusting else tests
    ordered: list[dict[str, Test]] = []
    if question.order and "within" in tests[0]:
        both = [*adjusting, question.order]
        ordered = run_tests(question, both, attempts, permutations, rng, ["within"])
    examined = []
    for k, (attempt, evidence) in enumerate(zip(attempts, scores, strict=True)):
        own = question.of_visits(attempt.visits)
        update = {
            "tests": tests[k],
            "unadjusted": plain[k],
            "covariates": tuple(covariate.name for covariate in adjusting),
            "age_ruled_out": any(covariate.role == "age" for covariate in adjusting)
            or role_of(question.target.name, question.target.unit) == "age",
            "is_covariate": question.is_covariate,
            "change": _change(own, attempt, ordered[k]["within"]) if ordered else None,
        }
        examined.append(_with_covariates_alone(evidence, own, rng).model_copy(update=update))
    return examined


def contrasts_for(
    visits: Integers, codes: Floats, people: Integers, adjusting: Sequence[Covariate]
) -> dict[str, Contrast]:
    """Those in which the target varies. `codes` has a row for each of `visits`."""
    changing = len(set(people[visits][centred(codes, renumber(people[visits])).any(axis=1)]))
    differ = Between(visits, people, ()).residuals(visits, codes).any()
    possible = {"between": differ or changing < MIN_PEOPLE, "within": changing >= MIN_PEOPLE}
    return {k: kind(visits, people, adjusting) for k, kind in _CONTRASTS.items() if possible[k]}


def run_tests(
    question: Question,
    adjusting: Sequence[Covariate],
    attempts: Sequence[Attempt],
    permutations: int,
    rng: np.random.Generator,
    only: Sequence[str] = tuple(_CONTRASTS),
) -> list[dict[str, Test]]:
    """For each model, a test by each contrast in which the target varies."""
    visits = np.unique(np.concatenate([attempt.visits for attempt in attempts]))
    codes, people = question.target.codes()[visits], question.person_of_visit
    tests: list[dict[str, Test]] = [{} for _ in attempts]
    for name, contrast in contrasts_for(visits, codes, people, adjusting).items():
        if name not in only:
            continue
        if not (truth := contrast.residuals(visits, codes)).any():
            for own in tests:
                own[name] = Test(people=contrast.n_people)
            continue
        shuffled = contrast.shuffled(truth, permutations, rng)
        overall, by_stage = association_p(
            [contrast.residuals(x.visits, x.cells) for x in attempts if x.parts is None],
            shuffled,
            [contrast.residuals(x.visits, block) for x in attempts for block in x.blocks],
        )
        for attempt, own in zip(attempts, tests, strict=True):
            said = contrast.residuals(attempt.visits, attempt.lift)
            own[name] = Test(
                people=len(set(people[np.intersect1d(attempt.visits, contrast.visits)])),
                target_p=overall,
                stage_p=by_stage.pop(0) if attempt.parts is None else overall,
                model_p=agreement_p(said, shuffled),
                correlation=float((said * truth).sum(axis=0).mean()),
                r2=_r2(question.of_visits(attempt.visits), attempt.predicted, name),
                whole_night=attempt.parts is not None,
            )
    return tests


def _truth_and(question: Question, predicted: Floats) -> tuple[Floats, Floats]:
    target = question.target
    if target.values is None:
        return target.codes(), predicted
    return target.scale.forward(target.values)[:, None], target.scale.forward(predicted)


def _share_explained(truth: Floats, said: Floats) -> float:
    """R² of deviations from `centred`, which are exactly zero where the target is constant."""
    total = np.square(truth).sum()
    return float(1 - np.square(truth - said).sum() / total) if total > 0 else 0.0


def _r2(question: Question, predicted: Floats, contrast: str) -> float:
    """Of people's means, or of the changes around them."""
    people, both = question.person_of_visit, _truth_and(question, predicted)
    if contrast == "within":
        return _share_explained(*(centred(columns, people) for columns in both))
    truth, said = (mean_by_group(columns, people) for columns in both)
    everybody = np.zeros(len(truth), int)
    return _share_explained(centred(truth, everybody), said - truth.mean(axis=0))


def _change(question: Question, attempt: Attempt, beyond_order: Test) -> Change:
    """The visit's order answers with what the other people's change was at that visit."""
    assert question.order
    people, order = question.person_of_visit, renumber(question.order.values)
    truth = centred(_truth_and(question, attempt.predicted)[0], people)
    repeated = np.bincount(people)[people] > 1
    counts = np.bincount(order, repeated)[order, None] - repeated[:, None]
    sums = (mean_by_group(truth, order) * np.bincount(order)[:, None])[order] - truth
    return Change(
        people=len(set(people[repeated])),
        r2=_r2(question, attempt.predicted, "within"),
        order_r2=_share_explained(truth, centred(sums / np.maximum(counts, 1), people)),
        p_beyond_order=max(beyond_order.stage_p, beyond_order.model_p),
    )


def _with_covariates_alone(
    evidence: Evidence, question: Question, rng: np.random.Generator
) -> Evidence:
    if not question.covariates:
        return evidence
    target, people = question.target, question.person_of_visit
    columns, weights = covariates.design(question.covariates, people), equal_shares(people)
    columns = np.hstack([columns, np.zeros((len(people), 1))])  # They may be constant here.
    splits = make_splits(np.unique(people), strata(target, people), 10, rng)
    held_out = baselines.linear(
        lambda _, train: baselines.standardised(columns, train), target, people, splits
    )
    answers, update = assessment.answers_of(held_out, target, people), {}
    for name, scores in (("level", assessment.level_scores), ("value", assessment.value_scores)):
        if part := getattr(evidence, name):
            known = part.baselines | {"covariates": scores(answers, target, weights)}
            update[name] = part.model_copy(update={"baselines": known})
    return evidence.model_copy(update=update)
