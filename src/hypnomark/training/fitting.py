"""Fit one configuration on several sets of training people. All that is learnt is learnt here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.folds import Split, deal, strata
from hypnomark.evaluation.sample import Sample, Target, balance, mean_by_group
from hypnomark.features import FeatureSettings, stack
from hypnomark.features.images import fitted_matrices, learn_references
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.loop import train
from hypnomark.training.network import Weights
from hypnomark.training.objective import Head, Objective, TrainingSet
from hypnomark.training.scaling import Scaler, fit_scaler
from hypnomark.training.settings import NetworkSettings

_STOPPING_FOLDS = 5


@dataclass(frozen=True)
class Candidate:
    feature_set: str
    network: NetworkSettings


@dataclass(frozen=True)
class Problem:
    """One stage's epochs, and the targets that one network estimates from them."""

    sample: Sample
    targets: Sequence[Target]
    features: FeatureSettings

    @property
    def heads(self) -> list[Head]:
        starts = np.cumsum([0, *(target.n_outputs for target in self.targets)])
        return [
            Head(int(start), len(target.classes), target.values is not None)
            for start, target in zip(starts, self.targets, strict=False)
        ]

    def strata(self, people: Integers) -> Integers:
        return strata(self.targets[0], self.sample.person_of_visit, people)

    def visits_of(self, people: Integers) -> Booleans:
        return np.isin(self.sample.person_of_visit, people)

    def references(self, feature_set: str, people: Integers | None = None) -> dict[str, Floats]:
        """What the set's features learn from these people, or from everybody."""

        def by_person(name: str) -> Floats:
            by_visit = self.sample.by_visit(self.sample.matrices[name])
            means = mean_by_group(by_visit, self.sample.person_of_visit)
            return means if people is None else means[people]

        return learn_references(self.features.planes(feature_set), by_person)

    def images(self, feature_set: str, people: Integers | None = None) -> Floats:
        """Of every epoch, as a model that was trained on `people` sees them."""
        planes = self.features.planes(feature_set)
        return stack(self.sample.matrices, planes, self.references(feature_set, people))


@dataclass(frozen=True)
class Fitted:
    scaler: Scaler
    weights: Weights
    offset: Floats
    """(outputs,) with `gain`, takes a standardised value to its scale, and leaves logits alone."""
    gain: Floats
    log: Booleans
    """(outputs,) with `shift`, takes it from there to its unit."""
    shift: Floats
    outputs: Floats
    """(epochs, outputs) for the split's test people, values in their unit; NaN for the others."""
    curves: dict[str, list[float]]

    def in_unit(self, scaled: Floats) -> Floats:
        return np.where(self.log, np.exp(scaled.clip(max=80)) - self.shift, scaled)

    @property
    def centres(self) -> Floats:
        """(outputs,) the training people's mean."""
        return self.in_unit(self.offset)


def fit(
    problem: Problem, candidate: Candidate, splits: Sequence[Split], rng: np.random.Generator
) -> Iterator[Fitted]:
    settings, sample = candidate.network, problem.sample
    learnt: list[tuple[Scaler, Floats, Floats, Booleans, Floats]] = []

    def epoch_weights(people: Integers) -> Floats:
        return sample.epoch_weights * problem.visits_of(people)[sample.visit_of_epoch]

    def training_sets() -> Iterator[TrainingSet]:
        images, learns = None, fitted_matrices(problem.features.planes(candidate.feature_set))
        for split in splits:
            visits = problem.visits_of(split.train)
            if images is None or learns:
                images = problem.images(candidate.feature_set, split.train)
            scaler = fit_scaler(images, sample, problem.targets, visits, settings.scaling)
            goals, emphasis, offset, gain, log, shift = _goals(problem, visits)
            learnt.append((scaler, offset, gain, log, shift))
            stoppers = split.train[:0]
            if settings.patience:
                stoppers = deal(split.train, problem.strata(split.train), _STOPPING_FOLDS, rng)[-1]
            yield TrainingSet(
                scaler(images),
                goals[sample.visit_of_epoch],
                emphasis[sample.visit_of_epoch],
                train=epoch_weights(np.setdiff1d(split.train, stoppers)),
                stop=epoch_weights(stoppers),
                watch=epoch_weights(split.test),
            )

    objective = Objective(problem.heads, settings.value_loss, settings.task)
    for index, trained in enumerate(train(training_sets(), objective, settings, rng)):
        scaler, offset, gain, log, shift = learnt[index]
        raw = Fitted(
            scaler, trained.weights, offset, gain, log, shift, trained.outputs, trained.curves
        )
        yield replace(raw, outputs=raw.in_unit(trained.outputs * gain + offset))


def _goals(
    problem: Problem, training: Booleans
) -> tuple[Floats, Floats, Floats, Floats, Booleans, Floats]:
    """Goals and emphasis as (visits, outputs), and then `Fitted`'s four arrays of (outputs,)."""
    weights = problem.sample.visit_weights
    shape = (len(weights), problem.heads[-1].stop)
    goals, emphasis = np.zeros(shape), np.zeros(shape)
    offset, gain, shift = np.zeros(shape[1]), np.ones(shape[1]), np.zeros(shape[1])
    log = np.zeros(shape[1], bool)
    for head, target in zip(problem.heads, problem.targets, strict=True):
        known, used, value = target.known, target.known & training, head.stop - 1
        goals[known, head.start + target.levels[known]] = 1
        emphasis[:, head.start : head.stop] = known[:, None]
        if target.values is None:
            balanced = balance(target.levels, weights * training) / weights
            emphasis[training, head.start : head.stop] = balanced[training, None]
        elif used.any():
            scale = target.of_visits(np.flatnonzero(used)).scale
            scaled, log[value], shift[value] = scale.forward(target.values), scale.log, scale.shift
            # Centred exactly, the weights learn nothing of the mean. It is rounded when stored.
            offset[value] = np.average(scaled[used], weights=weights[used])
            deviations = scaled - offset[value]
            gain[value] = coarsening.mean_and_sd(scaled[used], weights[used])[1] or 1
            goals[known, value] = deviations[known] / gain[value]
    return goals, emphasis, offset, gain, log, shift
