"""A line from one sleep measure of a night to a target, for a hypothesis that is supported."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.folds import Split
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.foundation.arrays import Floats
from hypnomark.models.inputs import Inputs
from hypnomark.models.night.one_measure import as_input, mean_over_electrodes, references_for
from hypnomark.training.hypotheses.line import ARCHITECTURE, familiar_range, fit_line
from hypnomark.training.hypotheses.planning import planned_models
from hypnomark.training.learner import CrossValidation
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.night.reading import reading_of_measure
from hypnomark.training.night.summary_learner import SummaryFit, SummaryLearner
from hypnomark.training.screening.table import FeatureTable
from hypnomark.training.trained import TrainedModel


@dataclass(frozen=True)
class NightMeasure(SummaryLearner):
    """The model of one hypothesis in a marker study."""

    turn = 2  # The night's model takes every earlier model of its target for a network.

    measure: str
    contrasts: tuple[str, ...]
    column: Floats
    """(visits, 1): the measure, as `as_input` gives it."""
    references: Mapping[str, Floats]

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
            nights = [summaries[visit] for visit in model.visits]
            learner = cls(
                name=model.name,
                target=model.target,
                people=model.people,
                visits=model.visits,
                epochs=sum(x.epochs.get(stage, 0) for x in nights for stage in reading.stages),
                reading=reading,
                measure=measure,
                contrasts=model.hypothesis.contrasts,
                column=as_input(measure, values[model.visits], references),
                references=references,
                **cls.settings_of(study),
            )
            learners.append(learner)
        return learners

    def fit_split(self, split: Split) -> SummaryFit:
        table = FeatureTable(self.column, self.target, self.people).scaled_for(split.train)
        return SummaryFit.of(fit_line(table, split.train, self.contrasts), table, split)

    def models(self, validation: CrossValidation[SummaryFit]) -> Iterator[TrainedModel]:
        model = self.trained_model(
            validation,
            architecture=ARCHITECTURE,
            table=self.column,
            tested=EegFeatures(self.visits, self.column),
            inputs=Inputs(familiar_range(self.column, self.people), self.references),
            parameters={"measure": self.measure},
        )
        yield model.model_copy(update={"hypothesis": self.measure})


LEARNER = NightMeasure
