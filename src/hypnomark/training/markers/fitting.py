"""Fit one configuration of a network on several splits. All that it learns is learnt here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.folds import Split, deal
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.relevance import relevance
from hypnomark.evaluation.sample import balance, mean_by_group, renumber
from hypnomark.features.images import fitted_matrices
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.ensemble import OutputScale
from hypnomark.training.loop import train
from hypnomark.training.markers.problem import NetworkProblem
from hypnomark.training.network import Weights
from hypnomark.training.objective import Objective, TrainingSet
from hypnomark.training.scaling import Scaler
from hypnomark.training.settings import NetworkSettings

_STOPPING_FOLDS = 5


@dataclass(frozen=True)
class Configuration:
    """The features that a network reads, and its settings."""

    feature_set: str
    network: NetworkSettings


@dataclass(frozen=True)
class SplitNetwork:
    """The network that was trained on one split."""

    scaler: Scaler
    weights: Weights
    output_scale: OutputScale
    outputs: Outputs
    """For the epochs of the split's test people."""
    curves: dict[str, list[float]]


def fit_networks(
    problem: NetworkProblem,
    configuration: Configuration,
    splits: Sequence[Split],
    rng: np.random.Generator,
) -> Iterator[SplitNetwork]:
    """Yield a network for each split. As many as fit in memory are trained as one stack."""
    settings, grouping = configuration.network, problem.grouping
    scalings: list[tuple[Scaler, OutputScale]] = []

    def epoch_weights(people: Integers) -> Floats:
        return grouping.row_weights * problem.epochs_of(people)

    def training_sets() -> Iterator[TrainingSet]:
        images = None
        depend_on_people = fitted_matrices(problem.features.planes(configuration.feature_set))
        for split in splits:
            visits = problem.visits_of(split.train)
            if images is None or depend_on_people:
                images = problem.images(configuration.feature_set, split.train)
            scaler = _fit_scaler(problem, images, visits, settings.scaling)
            goals, emphasis, output_scale = _goals(problem, visits)
            scalings.append((scaler, output_scale))
            # With early stopping, a fifth of the training people decide when to stop. The test
            # people's loss is only plotted.
            stoppers = split.train[:0]
            if settings.patience:
                stoppers = deal(split.train, problem.strata(split.train), _STOPPING_FOLDS, rng)[-1]
            yield TrainingSet(
                scaler(images),
                goals[grouping.visit_of_row],
                emphasis[grouping.visit_of_row],
                train=epoch_weights(np.setdiff1d(split.train, stoppers)),
                stop=epoch_weights(stoppers),
                watch=epoch_weights(split.test),
            )

    objective = Objective(problem.heads, settings.value_loss, settings.task)
    for index, trained in enumerate(train(training_sets(), objective, settings, rng)):
        scaler, output_scale = scalings[index]
        standardised = trained.outputs[problem.epochs_of(splits[index].test)]
        outputs = Outputs(output_scale(standardised), output_scale(np.zeros_like(standardised)))
        yield SplitNetwork(scaler, trained.weights, output_scale, outputs, trained.curves)


def _fit_scaler(problem: NetworkProblem, images: Floats, visits: Booleans, method: str) -> Scaler:
    """Fit the input's scaler to the training `visits`. Nothing is read from any other."""
    grouping = problem.grouping
    epochs = visits[grouping.visit_of_row]
    training_images = images[epochs]
    scaler = Scaler.fit(training_images, grouping.row_weights[epochs])
    if method == "none":
        return replace(scaler, mean=np.zeros_like(scaler.mean), gain=np.ones_like(scaler.gain))
    varies = scaler.spread > 0
    if method != "relevance" or not varies.any():
        return scaler
    training_images -= scaler.mean
    by_visit = mean_by_group(training_images, renumber(grouping.visit_of_row[epochs]))[:, varies]
    targets = [target.of_visits(np.flatnonzero(visits)) for target in problem.targets]
    gain = scaler.gain.copy()
    gain[varies] *= relevance(by_visit, targets, grouping.person_of_visit[visits])
    return replace(scaler, gain=gain)


def _goals(problem: NetworkProblem, training: Booleans) -> tuple[Floats, Floats, OutputScale]:
    """Return each output's goal and weight in the loss, as (visits, outputs), and their scale.

    A goal is a class's indicator or a standardised value. Every visit with a result gets one, but
    the scale and the classes' balance are learnt from the `training` visits alone.
    """
    weights, count = problem.grouping.visit_weights, problem.heads[-1].stop
    goals, emphasis = np.zeros((2, len(weights), count))
    output = OutputScale(np.zeros(count), np.ones(count), np.zeros(count, bool), np.zeros(count))
    for head, target in zip(problem.heads, problem.targets, strict=True):
        known, used, value = target.known, target.known & training, head.stop - 1
        goals[known, head.start + target.levels[known]] = 1
        emphasis[:, head.start : head.stop] = known[:, None]
        if target.values is None:
            balanced = balance(target.levels, weights * training) / weights
            emphasis[training, head.start : head.stop] = balanced[training, None]
        elif used.any():
            scale = target.of_visits(np.flatnonzero(used)).scale
            scaled = scale.forward(target.values)
            output.log[value], output.shift[value] = scale.log, scale.shift
            # Centred exactly, the weights learn nothing of the mean. It is rounded when stored.
            output.offset[value] = np.average(scaled[used], weights=weights[used])
            output.gain[value] = coarsening.mean_and_sd(scaled[used], weights[used])[1] or 1
            goals[known, value] = (scaled[known] - output.offset[value]) / output.gain[value]
    return goals, emphasis, output
