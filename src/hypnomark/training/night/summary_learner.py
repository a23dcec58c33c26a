"""What the learners share that read a night's summary alone, with a row for each visit."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.folds import Split, repeated_splits, strata
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.sample import Grouping, Target
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import MarkerSpecification, NightReading, TrainingLog
from hypnomark.training.ensemble import Ensemble, OutputScale
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner, seeded
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.row_models import RowModel
from hypnomark.training.screening.table import FeatureTable
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import Contract

_FOLDING = {"folds", "leave_one_out", "repeats"}
"""The only keys of `evaluation` that these models read."""


class SummaryFit(Fit):
    """One split's model."""

    expected: Floats | None = None
    """The served model's outputs for every visit, to check the exported model against."""

    @classmethod
    def of(cls, model: RowModel, table: FeatureTable, split: Split) -> Self:
        """Keep a model's outputs for the split's test people or, if it has none, the model."""
        if split.test.size:
            return cls(outputs=table.held_out(model.predict, split))
        return cls(members=(model.member,), expected=model.predict(table.inputs) + model.rounding)


@dataclass(frozen=True)
class SummaryLearner(Learner[SummaryFit]):
    """A model of one target from each visit's summary."""

    reads = MarkerStudy
    fit_type = SummaryFit

    name: str
    target: Target
    people: Integers
    visits: Integers
    """The places of its visits among the study's."""
    epochs: int
    """The number of epochs behind what it reads, over all these visits."""
    reading: NightReading
    contract: Contract
    cleaning: CleaningSettings
    features: FeatureSettings
    seed: int
    evaluation: EvaluationSettings

    @staticmethod
    def settings_of(study: MarkerStudy) -> dict[str, Any]:
        """Return the fields that come from the study's parameters."""
        return {
            "contract": study.contract,
            "cleaning": study.cleaning,
            "features": study.features,
            "seed": study.train.seed,
            "evaluation": EvaluationSettings(**study.evaluation.model_dump(include=_FOLDING)),
        }

    @abstractmethod
    def fit_split(self, split: Split) -> SummaryFit:
        """Fit on the split's training people."""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def person_of_row(self) -> Integers:
        return self.people

    def batches(self) -> list[Batch]:
        """Put all splits in one batch, since each takes only a moment."""
        rng, everybody = seeded(self.seed, self.names), np.unique(self.people)
        folds = repeated_splits(strata(self.target, self.people), self.evaluation, rng)
        return [Batch([*folds, Split(everybody, everybody[:0])], rng)]

    def fit(self, batch: Batch) -> list[SummaryFit]:
        return [self.fit_split(split) for split in batch.splits]

    def trained_model(
        self,
        validation: CrossValidation[SummaryFit],
        *,
        architecture: str,
        table: Floats,
        tested: EegFeatures,
        inputs: Inputs,
        parameters: Mapping[str, str],
    ) -> TrainedModel:
        """Score the held-out outputs, and return the served model, whose input was `table`."""
        target, (served,) = self.target, validation.served
        rng, outputs = seeded(self.seed, self.names), validation.outputs
        grouping = Grouping.one_row_per_visit(self.people)
        predictions = predictions_from(outputs, target, grouping)
        protocol = self.evaluation.protocol(len(set(target.clusters(self.people))))
        scores = score(predictions, outputs, grouping, {}, protocol, rng)
        output_scale = None if target.values is None else OutputScale.of_value(target.scale)
        logged = {**self.evaluation.model_dump(include=_FOLDING), "seed": self.seed, **parameters}
        assert served.expected is not None
        return TrainedModel(
            specification=MarkerSpecification(
                name=self.name,
                target=target.name,
                stage=NIGHT,
                contract=self.contract,
                cleaning=self.cleaning,
                features=self.features,
                feature_set="",
                architecture=architecture,
                night=self.reading,
                **dict(readout_for(outputs, grouping, target, rng)),
            ),
            ensemble=Ensemble(served.members, output_scale, table, served.expected),
            scored=ScoredModel(
                NIGHT, predictions, scores.model_copy(update={"rows": self.epochs}), tested
            ),
            log=TrainingLog(parameters={k: str(x) for k, x in logged.items()}, curves={}),
            inputs=inputs,
        )
