"""A line from one sleep measure of a night to a target, for a hypothesis that is supported."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.folds import Split, repeated_splits, strata
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.night.one_measure import as_input, mean_over_electrodes, references_for
from hypnomark.models.recipe import MarkerSpecification, NightReading, TrainingLog
from hypnomark.training.ensemble import Ensemble, OutputScale
from hypnomark.training.hypotheses.line import ARCHITECTURE, familiar_range, fit_line
from hypnomark.training.hypotheses.planning import planned_models
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner, seeded
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.night.reading import reading_of_measure
from hypnomark.training.screening.table import FeatureTable
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import Contract

_FOLDING = {"folds", "leave_one_out", "repeats"}
"""The only keys of `evaluation` that this model reads."""


class LineFit(Fit):
    """One split's line."""

    expected: Floats | None = None
    """The served line's outputs for every visit, to check the exported model against."""


@dataclass(frozen=True)
class NightMeasure(Learner[LineFit]):
    """The model of one hypothesis in a marker study. It has a row for each visit."""

    reads = MarkerStudy
    turn = 2  # The night's model takes every earlier model of its target for a network.
    fit_type = LineFit

    name: str
    measure: str
    contrasts: tuple[str, ...]
    table: FeatureTable
    """Its one column is the measure, as `as_input` gives it."""
    visits: Integers
    """The places of its visits among the study's."""
    epochs: int
    """The number of epochs behind the measure, over all these visits."""
    references: Mapping[str, Floats]
    reading: NightReading
    contract: Contract
    cleaning: CleaningSettings
    features: FeatureSettings
    seed: int
    evaluation: EvaluationSettings

    @classmethod
    def plan(cls, study: MarkerStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        if not study.hypotheses:
            return []
        summaries, people, learners = study.data.summaries, study.data.person_of_visit, []
        measures = sleep_measures(summaries)
        for model in planned_models(study.hypotheses, study.targets, measures, people, trained):
            measure = model.measure.name
            reading = reading_of_measure(measure, summaries, model.visits)
            values = np.array(
                [mean_over_electrodes(night, measure, reading.known_gain) for night in summaries]
            )
            references = references_for(measure, values)
            column = as_input(measure, values[model.visits], references)
            nights = [summaries[visit] for visit in model.visits]
            learner = cls(
                name=model.name,
                measure=measure,
                contrasts=model.hypothesis.contrasts,
                table=FeatureTable(column, model.target, model.people),
                visits=model.visits,
                epochs=sum(x.epochs.get(stage, 0) for x in nights for stage in reading.stages),
                references=references,
                reading=reading,
                contract=study.contract,
                cleaning=study.cleaning,
                features=study.features,
                seed=study.train.seed,
                evaluation=EvaluationSettings(**study.evaluation.model_dump(include=_FOLDING)),
            )
            learners.append(learner)
        return learners

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def person_of_row(self) -> Integers:
        return self.table.person_of_row

    def batches(self) -> list[Batch]:
        """Put all splits in one batch, since each takes only a moment."""
        rng, everybody = seeded(self.seed, self.names), np.unique(self.person_of_row)
        classes = strata(self.table.target, self.person_of_row)
        folds = repeated_splits(classes, self.evaluation, rng)
        return [Batch([*folds, Split(everybody, everybody[:0])], rng)]

    def fit(self, batch: Batch) -> list[LineFit]:
        return [self._fit_split(split) for split in batch.splits]

    def _fit_split(self, split: Split) -> LineFit:
        table = self.table.scaled_for(split.train)
        line = fit_line(table, split.train, self.contrasts)
        if split.test.size:
            return LineFit(outputs=table.held_out(line.predict, split))
        return LineFit(members=(line.member,), expected=line.predict(table.inputs) + line.rounding)

    def models(self, validation: CrossValidation[LineFit]) -> Iterator[TrainedModel]:
        table, target, (served,) = self.table, self.table.target, validation.served
        rng, outputs = seeded(self.seed, self.names), validation.outputs
        grouping = Grouping.one_row_per_visit(table.person_of_row)
        predictions = predictions_from(outputs, target, grouping)
        protocol = self.evaluation.protocol(len(set(target.clusters(table.person_of_row))))
        scores = score(predictions, outputs, grouping, {}, protocol, rng)
        output_scale = None if target.values is None else OutputScale.of_value(target.scale)
        parameters = self.evaluation.model_dump(include=_FOLDING)
        parameters |= {"seed": self.seed, "measure": self.measure}
        assert served.expected is not None
        yield TrainedModel(
            specification=MarkerSpecification(
                name=self.name,
                target=target.name,
                stage=NIGHT,
                contract=self.contract,
                cleaning=self.cleaning,
                features=self.features,
                feature_set="",
                architecture=ARCHITECTURE,
                night=self.reading,
                **dict(readout_for(outputs, grouping, target, rng)),
            ),
            ensemble=Ensemble(served.members, output_scale, table.inputs, served.expected),
            scored=ScoredModel(
                NIGHT,
                predictions,
                scores.model_copy(update={"rows": self.epochs}),
                EegFeatures(self.visits, table.inputs),
            ),
            log=TrainingLog(parameters={k: str(x) for k, x in parameters.items()}, curves={}),
            inputs=Inputs(familiar_range(table.inputs, table.person_of_row), self.references),
            hypothesis=self.measure,
        )


LEARNER = NightMeasure
