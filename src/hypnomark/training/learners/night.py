"""A linear model of a night's covariance, spectra and sleep measures, and the networks' outputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.folds import Split, repeated_splits, strata
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Grouping, Target, equal_shares, renumber
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.features import FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.night.columns import PARTS, NightColumn, NightFeatures, network_columns
from hypnomark.models.recipe import MarkerSpecification, TrainingLog
from hypnomark.training.ensemble import Ensemble, Member, OutputScale
from hypnomark.training.estimator_layers import affine
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner, seeded
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.night.explanation import FoldContributions, explain
from hypnomark.training.night.fitting import LinearModel, NightTable, fit_linear
from hypnomark.training.night.reading import as_served, reading_for
from hypnomark.training.trained import TrainedModel

_PROBE_NIGHTS = 16
_FOLDING = {"folds", "leave_one_out", "repeats"}
"""The only keys of `evaluation` that the night's model reads."""


class NightFit(Fit):
    """One split's linear model, and what its columns contributed if it tested anybody."""

    model: LinearModel
    contributions: FoldContributions | None = None


@dataclass(frozen=True)
class NetworkSummary:
    """One target's stage networks, averaged over the stages that each visit has."""

    specifications: Sequence[MarkerSpecification]
    outputs: Floats
    """(visits, outputs), from the networks that had not seen that person."""
    images: Floats
    """(visits, cells): the mean images of every feature set that those networks could read."""

    @classmethod
    def of(cls, networks: Sequence[TrainedModel], target: Target, visits: Integers) -> Self:
        """Average the networks for these visits, which are places among the study's."""
        specifications, outputs, images = [], [], []
        counts = np.zeros((len(visits), 1))
        for network in networks:
            specification, (features, _) = network.specification, network.scored.tested
            assert specification.kind == "marker" and network.mean_outputs is not None
            # The visits that both models have, among the night's rows and among the network's.
            in_night = np.isin(visits, features.visits)
            in_network = np.isin(features.visits, visits)
            columns = network_columns(specification, network.mean_outputs[in_network], target.scale)
            outputs.append(np.zeros((len(visits), columns.shape[1])))
            images.append(np.zeros((len(visits), features.values.shape[1])))
            outputs[-1][in_night] = columns
            images[-1][in_night] = features.values[in_network] - features.values.mean(axis=0)
            counts[in_night] += 1
            specifications.append(specification)
        counts = np.maximum(counts, 1)
        return cls(
            specifications, np.sum(outputs, axis=0) / counts, np.sum(images, axis=0) / counts
        )


@dataclass(frozen=True)
class WholeNight(Learner[NightFit]):
    """The night's model of one target. It has a row for each visit."""

    reads = MarkerStudy
    turn = 1
    fit_type = NightFit

    name: str
    target: Target
    people: Integers
    visits: Integers
    """The places of its visits among the study's."""
    nights: NightFeatures
    networks: NetworkSummary
    features: FeatureSettings
    seed: int
    evaluation: EvaluationSettings

    @classmethod
    def plan(cls, study: MarkerStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        """Plan a model for each target that has a network."""
        if not study.train.night or not (reading := reading_for(study)).stages:
            return []
        nights = NightFeatures.of(study.data.summaries, reading, study.contract.montage)
        stems, learners = model_stems([target.name for target in study.targets]), []
        for target in study.targets:
            networks = [model for model in trained.values() if model.scored.target == target.name]
            if not networks:
                continue
            visits = np.flatnonzero(target.known & nights.epochs.any(axis=1))
            learner = cls(
                name=f"{stems[target.name]}-{NIGHT}",
                target=target.of_visits(visits),
                people=renumber(study.data.person_of_visit[visits]),
                visits=visits,
                nights=nights.of_visits(visits),
                networks=NetworkSummary.of(networks, target.of_visits(visits), visits),
                features=study.features,
                seed=study.train.seed,
                evaluation=study.evaluation,
            )
            learners.append(learner)
        return learners

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def person_of_row(self) -> Integers:
        return self.people

    @property
    def columns(self) -> list[NightColumn]:
        title = f"the networks' {self.networks.specifications[0].feature_set}"
        of_networks = NightColumn("networks", title, has_direction=False)
        return self.nights.columns + [of_networks] * self.networks.outputs.shape[1]

    def depends_on(self) -> object:
        folding = EvaluationSettings(**self.evaluation.model_dump(include=_FOLDING))
        return replace(self, evaluation=folding)

    def batches(self) -> list[Batch]:
        """Put all splits in one batch, since each takes only a moment."""
        rng, everybody = seeded(self.seed, self.names), np.unique(self.people)
        folds = repeated_splits(strata(self.target, self.people), self.evaluation, rng)
        return [Batch([*folds, Split(everybody, everybody[:0])], rng)]

    def fit(self, batch: Batch) -> list[NightFit]:
        return [self._fit_split(split, batch.rng) for split in batch.splits]

    def _table(self, references: Mapping[str, Floats]) -> Floats:
        """Return (visits, columns). The covariances are measured from `references`."""
        return np.hstack([self.nights.table(references), self.networks.outputs])

    def _fit_split(self, split: Split, rng: np.random.Generator) -> NightFit:
        """Fit on the split's training visits. Each part, answering alone, is also a baseline."""
        test, weights = np.isin(self.people, split.test), equal_shares(self.people)
        table = self._table(self.nights.references(weights * ~test))
        parts = [column.part for column in self.columns]
        everybody = NightTable(table, parts, self.networks.images, self.target, self.people)
        model = fit_linear(everybody.of_visits(~test), self.target.scale, rng)
        if not test.any():
            return NightFit(model=model)

        def in_unit(outputs: Floats) -> Outputs:
            means = np.broadcast_to(model.bias, outputs.shape)
            return Outputs(model.scale.inverse(outputs), model.scale.inverse(means))

        return NightFit(
            outputs=in_unit(model.outputs(table[test])),
            baselines={
                part: in_unit(model.outputs_of_part(table[test], np.array(parts) == part))
                for part in PARTS
                if part in parts
            },
            model=model,
            contributions=FoldContributions.of(model, table, test, self.target, weights),
        )

    def models(self, validation: CrossValidation[NightFit]) -> Iterator[TrainedModel]:
        target, grouping = self.target, Grouping.one_row_per_visit(self.people)
        rng, outputs = seeded(self.seed, self.names), validation.outputs
        predictions = predictions_from(outputs, target, grouping)
        parts = {k: predictions_from(x, target, grouping) for k, x in validation.baselines.items()}
        protocol = self.evaluation.protocol(len(set(target.clusters(self.people))))
        scores = score(predictions, outputs, grouping, parts, protocol, rng)
        readout = readout_for(outputs, grouping, target, rng)

        model, output_scale = validation.served[0].model, None
        if target.values is not None:  # The value is centred on the rounded mean.
            model = replace(model, bias=np.array([readout.calibration[-1].centre]))
            output_scale = OutputScale.of_value(model.scale)
        references = self.nights.references(grouping.visit_weights)
        table, width = self._table(references), len(self.nights.columns)
        probe = table[:_PROBE_NIGHTS]
        layer = affine(model.coefficients, model.bias)
        member = Member(model.scaler, np.arange(len(model.bias)), (layer,))
        features = EegFeatures(
            self.visits,
            np.nan_to_num(table - model.scaler.mean)[:, :width].astype(np.float32),
            families=np.array([PARTS.index(column.part) for column in self.nights.columns]),
        )
        folds = [fit.contributions for fit in validation.folds if fit.contributions]
        networks = self.networks.specifications
        yield TrainedModel(
            specification=MarkerSpecification(
                name=self.name,
                target=target.name,
                stage=NIGHT,
                contract=networks[0].contract,
                cleaning=networks[0].cleaning,
                features=self.features,
                feature_set=networks[0].feature_set,
                architecture="average",
                night=as_served(self.nights, [network.stage for network in networks]),
                **dict(readout),
            ),
            ensemble=Ensemble(
                (member,), output_scale, probe.astype(np.float32), model.outputs(probe)
            ),
            scored=ScoredModel(
                NIGHT,
                predictions,
                # A night is one row here, and users are told how many epochs lie behind the rows.
                scores.model_copy(update={"rows": int(self.nights.epochs.sum())}),
                features,
                explain(self.columns, target, folds),
            ),
            log=self._log(model),
            inputs=Inputs(familiarity_of(table[:, :width], grouping, rng), references),
            parts=tuple(network.name for network in networks),
        )

    def _log(self, model: LinearModel) -> TrainingLog:
        parameters = self.evaluation.model_dump(include=_FOLDING) | {"seed": self.seed}
        for column, weight in zip(self.columns, model.part_weights.round(2), strict=True):
            parameters[f"weight_of_{column.part}"] = weight
        return TrainingLog(parameters={k: str(x) for k, x in parameters.items()}, curves={})


LEARNER = WholeNight
