"""A CNN that estimates a target from the connectivity images of one sleep stage's epochs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from hypnomark.evaluation import baselines
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.folds import Split, repeated_splits
from hypnomark.evaluation.predictions import Predictions, predictions_from
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Grouping, Target, renumber
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.features import CleaningSettings
from hypnomark.features.images import distinct_cells, fitted_matrices
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.readout.answer import Readout
from hypnomark.models.recipe import MarkerSpecification, TrainingLog
from hypnomark.training.ensemble import Ensemble, FittedNetwork, Member, OutputScale
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner, seeded
from hypnomark.training.markers.data import MarkerStudy, SelectedEpochs
from hypnomark.training.markers.fitting import Configuration, SplitNetwork, fit_networks
from hypnomark.training.markers.problem import NetworkProblem
from hypnomark.training.markers.selection import choose
from hypnomark.training.network import Network
from hypnomark.training.objective import Head
from hypnomark.training.settings import AnyNetworkSettings, TrainSettings
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import Contract

_PROBE_EPOCHS = 48
_NOT_FOR_NETWORKS = {"max_q", "permutations", "stages", "night", "measures"}
"""Keys, of any section of params.yaml, that change nothing about a network once it is planned."""


class NetworkFit(Fit):
    """One split's network, with the configuration that its own training people chose."""

    configuration: Configuration
    network: SplitNetwork


@dataclass(frozen=True)
class StageNetwork(Learner[NetworkFit]):
    """One network, for one target or, with `train.joint_targets`, for all of them."""

    reads = MarkerStudy
    fit_type = NetworkFit

    stems: tuple[str, ...]
    """The start of each target's model name, as `GLU` is of `GLU-N2`."""
    stage: str
    problem: NetworkProblem
    visits: Integers
    """The places of the problem's visits among the study's."""
    contract: Contract
    cleaning: CleaningSettings
    train: TrainSettings
    evaluation: EvaluationSettings

    @classmethod
    def plan(cls, study: MarkerStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        """Plan a network for each sleep stage and each target that has people enough in it."""
        learners = []
        for stage, epochs in study.epochs_by_stage().items():
            targets = [x for x in study.targets if not study.why_unlearnable(x, epochs)]
            groups = [targets] if study.train.joint_targets else [[target] for target in targets]
            learners += [cls._for_targets(study, stage, epochs, x) for x in groups if x]
        return learners

    @classmethod
    def _for_targets(
        cls, study: MarkerStudy, stage: str, epochs: Integers, targets: Sequence[Target]
    ) -> Self:
        """Return the learner for these targets, on the epochs of visits that have any of them."""
        data, stems = study.data, model_stems([target.name for target in study.targets])
        has_result = np.any([target.known for target in targets], axis=0)
        epochs = epochs[has_result[data.visit_of_epoch[epochs]]]
        visits = np.unique(data.visit_of_epoch[epochs])
        problem = NetworkProblem(
            SelectedEpochs(data.matrices, epochs),
            Grouping(renumber(data.visit_of_epoch[epochs]), renumber(data.person_of_visit[visits])),
            [target.of_visits(visits) for target in targets],
            study.features,
        )
        settings = (study.contract, study.cleaning, study.train, study.evaluation)
        return cls(tuple(stems[x.name] for x in targets), stage, problem, visits, *settings)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{stem}-{self.stage}" for stem in self.stems)

    @property
    def person_of_row(self) -> Integers:
        return self.problem.grouping.person_of_row

    @property
    def configurations(self) -> list[Configuration]:
        """Every feature set with every network that `train.search` lists."""
        sets, networks = self.problem.features.sets, self.train.networks()
        return [Configuration(feature_set, network) for feature_set in sets for network in networks]

    def depends_on(self) -> object:
        problem = self.problem
        settings = (self.contract, self.cleaning, problem.features, self.train, self.evaluation)
        stated = [section.model_dump_json(exclude=_NOT_FOR_NETWORKS) for section in settings]
        return problem.matrices, problem.grouping, problem.targets, self.visits, stated

    def batches(self) -> list[Batch]:
        """Put all splits in one batch, so that their networks are trained as one stack.

        The served model has one network for each repeat. That is the ensemble that was scored,
        since each held-out output also averages one network for each repeat.
        """
        rng, people = seeded(self.train.seed, self.names), np.arange(self.problem.grouping.n_people)
        folds = repeated_splits(self.problem.strata(people), self.evaluation, rng)
        return [Batch(folds + [Split(people, people[:0])] * self.evaluation.repeats, rng)]

    def fit(self, batch: Batch) -> list[NetworkFit]:
        """Choose each split's configuration in inner folds, and train its network with that."""
        splits, repeats = batch.splits, self.evaluation.repeats
        # The last `repeats` splits are the served networks'. They all have the same training
        # people, so the choice is made for the first of them and copied to the others.
        distinct, inner_folds = splits[: len(splits) - repeats + 1], self.evaluation.inner_folds
        chosen = choose(self.problem, self.configurations, distinct, inner_folds, batch.rng)
        chosen += chosen[-1:] * (repeats - 1)

        fits = {}
        for configuration in self.configurations:
            places = [k for k, choice in enumerate(chosen) if choice == configuration]
            alike = [splits[k] for k in places]
            networks = fit_networks(self.problem, configuration, alike, batch.rng)
            for k, network in zip(places, networks, strict=True):
                is_fold = bool(splits[k].test.size)
                fits[k] = NetworkFit(
                    outputs=network.outputs if is_fold else None,
                    curves={"network": network.curves},
                    configuration=configuration,
                    network=replace(network, weights={}) if is_fold else network,
                )
        return [fits[k] for k in range(len(splits))]

    def models(self, validation: CrossValidation[NetworkFit]) -> Iterator[TrainedModel]:
        """Yield a model for each target, scored on the visits that have a result for it."""
        problem, chosen = self.problem, validation.served[0].configuration
        images = problem.images(chosen.feature_set)
        cells = distinct_cells(images, problem.features.planes(chosen.feature_set))
        familiarity = familiarity_of(
            cells, problem.grouping, np.random.default_rng(self.train.seed)
        )
        probe = images[np.unique(np.linspace(0, len(images) - 1, _PROBE_EPOCHS).astype(int))]
        rng = seeded(self.train.seed, self.names)
        clusters = problem.targets[0].clusters(problem.grouping.person_of_visit)
        protocol = self.evaluation.protocol(len(set(clusters)))

        for name, target, head in zip(self.names, problem.targets, problem.heads, strict=True):
            visits = np.flatnonzero(target.known)
            grouping, target = problem.grouping.of_visits(visits), target.of_visits(visits)
            epochs = problem.grouping.rows_of(visits)
            outputs = validation.outputs.select(epochs, slice(head.start, head.stop))
            predictions = predictions_from(outputs, target, grouping)
            linear = self._linear_baseline(validation, target, visits)
            scores = score(predictions, outputs, grouping, {"linear": linear}, protocol, rng)
            readout = readout_for(outputs, grouping, target, rng)
            mean_outputs = predictions.deviation_from_mean
            if target.values is None:
                mean_outputs = grouping.by_visit(outputs.raw)
            yield TrainedModel(
                specification=MarkerSpecification(
                    name=name,
                    target=target.name,
                    stage=self.stage,
                    contract=self.contract,
                    cleaning=self.cleaning,
                    features=problem.features.only(chosen.feature_set),
                    feature_set=chosen.feature_set,
                    architecture=chosen.network.architecture,
                    **dict(readout),
                ),
                ensemble=_ensemble(validation.served, head, readout, probe),
                scored=ScoredModel(self.stage, predictions, scores, self._eeg_features(visits)),
                log=self._log(chosen, validation),
                inputs=Inputs(familiarity, problem.references(chosen.feature_set)),
                mean_outputs=mean_outputs,
            )

    def _mean_images(self, feature_set: str, people: Integers | None = None) -> Floats:
        """Return each visit's mean image, as a network that was trained on `people` sees it."""
        return self.problem.grouping.by_visit(self.problem.images(feature_set, people))

    def _eeg_features(self, visits: Integers) -> EegFeatures:
        """Return every feature set's cells, whichever was chosen, for the permutation test.

        Some features are measured from a reference, such as the cohort's mean covariance. Here it
        is learnt from everybody. That uses no result, so the test stays exact.
        """
        features = self.problem.features
        cells = [
            distinct_cells(self._mean_images(name)[visits], features.planes(name))
            for name in features.sets
        ]
        return EegFeatures(self.visits[visits], np.hstack(cells))

    def _linear_baseline(
        self, validation: CrossValidation[NetworkFit], target: Target, visits: Integers
    ) -> Predictions:
        """Cross-validate a ridge regression on the same folds and the same scaled input."""

        @lru_cache(maxsize=1)
        def mean_images(feature_set: str, fold: int | None) -> Floats:
            people = None if fold is None else validation.splits[fold].train
            return self._mean_images(feature_set, people)[visits]

        def scaled(fold: int, _: Booleans) -> Floats:
            fit = validation.folds[fold]
            feature_set = fit.configuration.feature_set
            planes = self.problem.features.planes(feature_set)
            images = mean_images(feature_set, fold if fitted_matrices(planes) else None)
            return distinct_cells(fit.network.scaler(images), planes)

        people = self.problem.grouping.person_of_visit[visits]
        outputs = baselines.linear(scaled, target, people, validation.splits)
        return predictions_from(outputs, target, Grouping.one_row_per_visit(renumber(people)))

    def _log(self, chosen: Configuration, validation: CrossValidation[NetworkFit]) -> TrainingLog:
        parameters = {
            **chosen.network.model_dump(),
            **self.evaluation.model_dump(exclude=_NOT_FOR_NETWORKS),
            **self.train.model_dump(exclude={"network", "search", *_NOT_FOR_NETWORKS}),
            "feature_set": chosen.feature_set,
            "candidates": len(self.configurations),
        }
        return TrainingLog(
            parameters={name: str(value) for name, value in parameters.items()},
            curves=validation.mean_curves()["network"],
        )


def _ensemble(
    served: Sequence[NetworkFit], head: Head, readout: Readout, probe: Floats
) -> Ensemble:
    """Return the mean of the served networks, cut down to one target's outputs."""
    columns, count = slice(head.start, head.stop), head.stop - head.start
    members, expected = [], np.zeros((len(probe), count))
    for fit in served:
        settings = AnyNetworkSettings.model_validate(fit.configuration.network.model_dump())
        weights = {
            name: array[columns] if name.startswith("head.") else array
            for name, array in fit.network.weights.items()
        }
        scaler, network = fit.network.scaler, FittedNetwork(settings, weights)
        members.append(Member(scaler, np.arange(count), network=network, weight=1 / len(served)))
        outputs = Network(probe.shape[1:], count, settings).load(weights).outputs(scaler(probe))
        expected += outputs / len(served)
    output_scale: OutputScale | None = None
    if head.has_value:  # The value is centred on the rounded mean, which gives nobody away.
        exact = served[0].network.output_scale.select(columns)
        output_scale = replace(
            exact, offset=np.r_[exact.offset[:-1], readout.calibration[-1].centre]
        )
    return Ensemble(tuple(members), output_scale, probe, expected)


LEARNER = StageNetwork
