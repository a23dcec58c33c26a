"""Permutation tests of one target's models.

Each is made between people and within them, and with the covariates taken out and without.
Nothing here is corrected for other targets: `verdict` does that.

A `Test` has three p-values: whether the target is related to the EEG of any sleep stage, whether it
is to this model's stage, and whether this model's held-out predictions follow it.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.adjustment import rules_out_age
from hypnomark.evaluation.comparisons import contrasts_for
from hypnomark.evaluation.confounding import accounted_for, age_times_sex
from hypnomark.evaluation.contrasts import centred
from hypnomark.evaluation.covariate_baseline import from_covariates_alone
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.permutation import agreement_p, association_p
from hypnomark.evaluation.predictions import Predictions
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.evaluation.scores import level_scores, value_scores
from hypnomark.evaluation.settings import Gate
from hypnomark.evaluation.shuffles import FurtherShuffles
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import ChangeScores, LevelScores, Test, ValueScores
from hypnomark.models.night.columns import PARTS

_BOTH = ("between", "within")
_WORTH_CONFIRMING = 0.25
"""A target with a larger p-value is far from related, and is spared the test with age times sex."""
ByContrast = dict[str, Test]
"""One model's tests: `between` people, `within` them, or both."""


@dataclass(frozen=True)
class EegFeatures:
    """The features that a model read, for testing whether they are related to its target."""

    visits: Integers
    """The sorted indices of the model's visits among the study's. Its predictions are for these."""
    values: Floats
    """(visits, features). Every stage's model of a target has the same columns."""
    families: Integers | None = None
    """For a model of the whole night, each column's part: covariance, spectra or measures."""

    @property
    def by_part(self) -> dict[str, Floats]:
        if self.families is None:
            return {}
        return {PARTS[k]: self.values[:, self.families == k] for k in np.unique(self.families)}


Tested = tuple[EegFeatures, Predictions]
"""What one model read, and what it predicted."""


@dataclass(frozen=True)
class Tests:
    """All the tests of one model, and what the covariates alone predict for its people."""

    adjusted: ByContrast
    """With the covariates taken out. The verdict rests on these."""
    unadjusted: ByContrast
    covariates: tuple[str, ...]
    age_ruled_out: bool
    """Whether age is among the covariates, or is itself the target."""
    is_covariate: bool
    """Whether the target is also one of the study's covariates."""
    change: ChangeScores | None
    """How well change within a person is followed, if the target was tested within people."""
    covariates_level: LevelScores | None
    covariates_value: ValueScores | None
    lacking: tuple[str, ...] = ()
    """The usual confounders that the tests could not allow for."""
    accounted_for: tuple[str, ...] = ()
    """The contrasts in which the covariates account for most of the model's link to the target."""
    of_relation: ByContrast | None = None
    """What the verdict `related` rests on. None with the equal gate, which has no such verdict."""


def run_all_tests(
    question: Question,
    models: Sequence[Tested],
    permutations: int,
    gate: Gate = "equal",
    batches: int = 1,
) -> list[Tests]:
    """Test one target's models with the covariates, without, and allowing for visits' order.

    Each test uses `batches` times `permutations` shuffles.
    """
    # The seed is not `train.seed`, or another seed would be another chance to pass.
    rng = np.random.default_rng(zlib.crc32(question.target.name.encode()))
    target, adjusting = question.target, question.covariates

    def given(covariates: Sequence[Covariate], only: Sequence[str] = _BOTH) -> list[ByContrast]:
        return run_tests(question, covariates, models, permutations, rng, only, gate, batches)

    adjusted = given(adjusting)
    unadjusted = given(()) if adjusting else adjusted
    beyond_order: list[ByContrast] = []
    if question.order and "within" in adjusted[0]:
        beyond_order = given([*adjusting, question.order], ["within"])
    of_relation = _tests_of_relation(adjusted, adjusting, given) if gate == "weighted" else None

    found = []
    for k, (features, predictions) in enumerate(models):
        asked = question.of_visits(features.visits)
        change = _change(asked, predictions, beyond_order[k]["within"]) if beyond_order else None
        alone = from_covariates_alone(asked, rng) if adjusting else None
        found.append(
            Tests(
                adjusted=adjusted[k],
                unadjusted=unadjusted[k],
                covariates=tuple(covariate.name for covariate in adjusting),
                age_ruled_out=rules_out_age(target, adjusting),
                is_covariate=question.is_covariate,
                change=change,
                covariates_level=level_scores(alone) if alone else None,
                covariates_value=value_scores(alone)
                if alone and alone.values is not None
                else None,
                lacking=question.lacking,
                accounted_for=accounted_for(asked, predictions.deviation_from_mean),
                of_relation=of_relation[k] if of_relation else None,
            )
        )
    return found


def _tests_of_relation(
    adjusted: list[ByContrast],
    adjusting: Sequence[Covariate],
    given: Callable[[Sequence[Covariate]], list[ByContrast]],
) -> list[ByContrast]:
    """Return each model's tests with the larger p-values of two: with age times sex, and without.

    The gate's third step stops most markers that follow only age times sex. The verdict `related`
    does without that step, so it must hold with the product taken out too.
    """
    product = age_times_sex(adjusting)
    if product is None:
        return adjusted
    if min(test.target_p for test in adjusted[0].values()) > _WORTH_CONFIRMING:
        return [{name: Test(people=x.people) for name, x in tests.items()} for tests in adjusted]
    return [
        {
            name: Test(
                people=test.people,
                target_p=max(test.target_p, with_product[name].target_p),
                stage_p=max(test.stage_p, with_product[name].stage_p),
                whole_night=test.whole_night,
            )
            for name, test in tests.items()
        }
        for tests, with_product in zip(adjusted, given([*adjusting, product]), strict=True)
    ]


def run_tests(
    question: Question,
    adjusting: Sequence[Covariate],
    models: Sequence[Tested],
    permutations: int,
    rng: np.random.Generator,
    only: Sequence[str] = _BOTH,
    gate: Gate = "equal",
    batches: int = 1,
) -> list[ByContrast]:
    """Test each model by each contrast in which the target varies, given these covariates."""
    inputs = [features for features, _ in models]
    visits = np.unique(np.concatenate([features.visits for features in inputs]))
    codes, people = question.target.codes()[visits], question.person_of_visit
    tests: list[ByContrast] = [{} for _ in models]
    for name, contrast in contrasts_for(question, visits, adjusting).items():
        if name not in only:
            continue
        truth = contrast.residuals(visits, codes)
        if not truth.any():  # The covariates leave nothing of the target to explain.
            for of_model in tests:
                of_model[name] = Test(people=contrast.n_people)
            continue
        shuffled = contrast.shuffled(truth, permutations, rng)
        seeds = rng.integers(2**63, size=batches - 1).tolist()
        further = FurtherShuffles(contrast, truth, permutations, seeds)
        target_p, stage_ps = association_p(
            [contrast.residuals(x.visits, x.values) for x in inputs if x.families is None],
            shuffled,
            [contrast.residuals(x.visits, block) for x in inputs for block in x.by_part.values()],
            gate=gate,
            parts=[part for x in inputs for part in x.by_part],
            further=further,
        )
        for (features, predictions), of_model in zip(models, tests, strict=True):
            predicted = contrast.residuals(features.visits, predictions.deviation_from_mean)
            whole_night = features.families is not None
            of_model[name] = Test(
                people=len(set(people[np.intersect1d(features.visits, contrast.visits)])),
                target_p=target_p,
                stage_p=target_p if whole_night else stage_ps.pop(0),
                model_p=agreement_p(predicted, shuffled, further),
                correlation=float((predicted * truth).sum(axis=0).mean()),
                r2=_r2(question.of_visits(features.visits), predictions, name),
                whole_night=whole_night,
            )
    return tests


def _on_scale(question: Question, predictions: Predictions) -> tuple[Floats, Floats]:
    """Return the truth and the predictions as columns that can be subtracted."""
    target = question.target
    if target.values is None:
        return target.codes(), predictions.predicted
    return target.scale.forward(target.values)[:, None], target.scale.forward(predictions.predicted)


def _share_explained(truth: Floats, predicted: Floats) -> float:
    """Return R² of deviations from `centred`, which are exactly zero for a constant target."""
    total = np.square(truth).sum()
    return float(1 - np.square(truth - predicted).sum() / total) if total > 0 else 0.0


def _r2(question: Question, predictions: Predictions, contrast: str) -> float:
    """Return R² of people's means, or of the changes around them."""
    people, (truth, predicted) = question.person_of_visit, _on_scale(question, predictions)
    if contrast == "within":
        return _share_explained(centred(truth, people), centred(predicted, people))
    truth, predicted = mean_by_group(truth, people), mean_by_group(predicted, people)
    everybody = np.zeros(len(truth), int)
    return _share_explained(centred(truth, everybody), predicted - truth.mean(axis=0))


def _change(question: Question, predictions: Predictions, beyond_order: Test) -> ChangeScores:
    """Compare the model with a guess from the visit's order: the others' change at that visit."""
    assert question.order
    people, order = question.person_of_visit, renumber(question.order.values)
    truth = centred(_on_scale(question, predictions)[0], people)
    repeated = np.bincount(people)[people] > 1
    others = np.bincount(order, repeated)[order, None] - repeated[:, None]
    others_sum = (mean_by_group(truth, order) * np.bincount(order)[:, None])[order] - truth
    return ChangeScores(
        people=len(set(people[repeated])),
        r2=_r2(question, predictions, "within"),
        order_r2=_share_explained(truth, centred(others_sum / np.maximum(others, 1), people)),
        p_beyond_order=max(beyond_order.stage_p, beyond_order.model_p),
    )
