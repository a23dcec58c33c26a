"""From one model's held-out outputs to its scores, for networks and tables alike.

What is scored is what would be served: the calibrated value, the level that it lies in, and
probabilities at the cohort's own prevalence. Only the rounding of the stored numbers is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from hypnomark.evaluation import calibration, metrics, published, significance
from hypnomark.evaluation.sample import (
    HeldOut,
    Sample,
    Target,
    balance,
    equal_shares,
    mean_by_group,
)
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import (
    Evidence,
    LevelEvidence,
    LevelScores,
    ValueEvidence,
    ValueScores,
)
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.answer import Readout
from hypnomark.models.readout.scale import level_of


@dataclass(frozen=True)
class Answers:
    """Held out, a row each. Personal data."""

    probabilities: Floats
    labels: Integers
    values: Floats | None
    """On the target's scale."""
    lift: Floats
    """(rows, columns): what the model adds to its training mean, for the tests."""


def answers_of(
    held_out: HeldOut, target: Target, people: Integers, visit_of_row: Integers | None = None
) -> Answers:
    """`held_out` has a row for each visit, or for each epoch that `visit_of_row` places."""
    rows = np.arange(len(people)) if visit_of_row is None else visit_of_row
    weights = equal_shares(people)
    sample = Sample({}, rows, people)
    if target.values is None:
        logits, emphasis = sample.by_visit(held_out.outputs), balance(target.levels, weights)
        logits = logits / calibration.fit_temperature(
            logits, target.levels, emphasis, sample.n_people
        )
        prior = np.log(np.maximum(calibration.prevalence(target, weights), 1e-9))
        probabilities = softmax(logits + prior, axis=1)
        return Answers(probabilities, probabilities.argmax(1), None, softmax(logits, axis=1))
    assert target.edges
    lift = sample.by_visit(calibration.lift_of(held_out, target))[:, None]
    centres = sample.by_visit(target.scale.forward(held_out.centres))
    slopes = calibration.slopes(lift, target.scale.forward(target.values) - centres, people)[1]
    values = centres + slopes * lift[:, 0]
    spread, thresholds = calibration.distribution(values[:, None], target, weights)
    below = expit((np.array(thresholds) - values[:, None]) / spread)
    labels = level_of(target.scale.inverse(values), target.edges)
    return Answers(np.diff(below, prepend=0, append=1), labels, values, lift)


def level_scores(answers: Answers, target: Target, weights: Floats) -> LevelScores:
    return published.level_scores(target.levels, answers.probabilities, weights, answers.labels)


def value_scores(answers: Answers, target: Target, weights: Floats) -> ValueScores:
    exact = {name: float(x) for name, x in _of_values(answers, target, weights).items()}
    return ValueScores(**published.rounded(exact, coarsening.people_in(weights)))


def _of_values(answers: Answers, target: Target, weights: Floats) -> dict[str, Floats]:
    """R² is on the target's scale, where one extreme value cannot decide it."""
    assert target.values is not None and answers.values is not None
    said = target.scale.inverse(answers.values)
    return {
        "r2": metrics.r2(target.scale.forward(target.values), answers.values, weights),
        "spearman": metrics.spearman(target.values, answers.lift[:, 0], weights),
        "mae": metrics.mae(target.values, said, weights),
        "rmse": metrics.rmse(target.values, said, weights),
    }


@dataclass(frozen=True)
class Assessment:
    evidence: Evidence
    """Its scores alone. `examination` adds the tests, and `gate` the verdict."""
    readout: Readout
    answers: Answers

    def arrays(self, target: Target, people: Integers) -> dict[str, np.ndarray]:
        """`measured` and `predicted` are values in their unit, or classes and probabilities."""
        values = self.answers.values
        return {
            "measured": target.levels.astype(float) if target.values is None else target.values,
            "predicted": self.answers.probabilities
            if values is None
            else target.scale.inverse(values)[:, None],
            "lift": self.answers.lift,
            "person_of_visit": people,
        }


def assess(
    held_out: HeldOut,
    sample: Sample,
    target: Target,
    baselines: Mapping[str, HeldOut],
    protocol: str,
    rng: np.random.Generator,
    trained_on: tuple[Floats, Floats] | None = None,
) -> Assessment:
    """`held_out` has a row for each epoch, and a baseline one for each visit.

    `trained_on` is the values and weights that the served model learnt from, where those are not
    the sample's own.
    """
    people, weights, epochs = sample.person_of_visit, sample.visit_weights, sample.visit_of_epoch
    answers = answers_of(held_out, target, people, epochs)
    of_epochs = target.of_visits(epochs)
    by_epoch = answers_of(held_out, of_epochs, people[epochs])
    others = {"dummy": _dummy(held_out, sample, target)}
    others |= {name: answers_of(own, target, people) for name, own in baselines.items()}
    resamples = significance.bootstrap_weights(people, weights, rng)
    said = np.eye(len(target.classes))[answers.labels]
    resampled = {
        "balanced_accuracy": metrics.mean_recall(metrics.confusion(target.levels, said, resamples)),
        "auc": metrics.auc(target.levels, answers.probabilities, resamples),
    }
    levels = level_scores(answers, target, weights)
    level = LevelEvidence(
        chance=1 / len(set(target.levels)),
        per_person=levels,
        per_epoch=level_scores(by_epoch, of_epochs, sample.epoch_weights),
        baselines={name: level_scores(own, target, weights) for name, own in others.items()},
        intervals=_intervals(resampled, levels, sample.n_people),
    )
    value = None
    if target.values is not None:
        resampled = _of_values(answers, target, resamples)
        values = value_scores(answers, target, weights)
        value = ValueEvidence(
            per_person=values,
            per_epoch=value_scores(by_epoch, of_epochs, sample.epoch_weights),
            baselines={name: value_scores(own, target, weights) for name, own in others.items()},
            intervals=_intervals(resampled, values, sample.n_people),
        )
    evidence = Evidence(
        participants=sample.n_people,
        epochs=len(epochs),
        protocol=protocol,
        level=level,
        value=value,
    )
    readout = Readout(
        classes=target.classes,
        unit=target.unit,
        edges=target.edges,
        scale=target.scale,
        detection_limit=target.detection_limit,
        prevalence=published.prevalence(target.levels, weights, len(target.classes)).tolist(),
        calibration=calibration.calibrate(held_out, sample, target, rng, trained_on),
        cohort_range=_range(target, sample),
    )
    return Assessment(evidence, readout, answers)


def _intervals(
    resampled: Mapping[str, Floats], scores: LevelScores | ValueScores, people: int
) -> dict[str, published.Interval]:
    exact = {name: significance.middle(own) for name, own in resampled.items()}
    return published.widened(exact, dict(scores), people)


def _range(target: Target, sample: Sample) -> tuple[float, float] | None:
    """The lowest and highest value would each be one person's result."""
    if target.values is None or sample.n_people < 6:
        return None
    values = np.sort(mean_by_group(target.scale.forward(target.values), sample.person_of_visit))
    count = max(3, len(values) // 10)
    ends = [
        coarsening.location(tenth.mean(), values.std(), count)
        for tenth in (values[:count], values[-count:])
    ]
    low, high = target.scale.inverse(np.array(ends)).tolist()
    return low, high


def _dummy(held_out: HeldOut, sample: Sample, target: Target) -> Answers:
    """The prevalence, the commonest class and the training people's mean value.

    The class is the whole cohort's: each fold's own would score below chance when pooled.
    """
    shares = published.prevalence(target.levels, sample.visit_weights, len(target.classes))
    count = len(target.levels)
    centres = sample.by_visit(target.scale.forward(held_out.centres))
    return Answers(
        np.tile(shares, (count, 1)), np.full(count, shares.argmax()), centres, np.zeros((count, 1))
    )
