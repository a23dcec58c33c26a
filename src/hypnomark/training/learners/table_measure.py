"""A line from one column of a table to a target, for a hypothesis that is supported."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from hypnomark.evaluation.associations.measures import table_measures
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.training.hypotheses.line import ARCHITECTURE, familiar_range, fit_line
from hypnomark.training.hypotheses.planning import planned_models
from hypnomark.training.learner import CrossValidation
from hypnomark.training.screening.learner import NestedSplit, TableFit, TableLearner, TableModels
from hypnomark.training.screening.table import FeatureTable, TableStudy
from hypnomark.training.trained import TrainedModel


@dataclass(frozen=True)
class TableMeasure(TableLearner):
    """The model of one hypothesis in a table study. It learns from the rows that have its cell."""

    turn = 1

    measure: str
    place: int
    """The measure's place in `columns`. A column of categories has an input for each, so that one
    which training never saw is noticed, and only the hypothesis's category has a slope."""
    contrasts: tuple[str, ...]

    @classmethod
    def plan(cls, study: TableStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        if not study.hypotheses or not study.questions:
            return []
        measures = table_measures(study.columns, study.inputs)
        feature_of = {x.name: feature for x, feature in zip(measures, study.columns, strict=True)}
        targets = [question.target for question in study.questions]
        people, learners = study.questions[0].person_of_visit, []
        for model in planned_models(study.hypotheses, targets, measures, people, trained):
            feature = feature_of[model.measure.name]
            inputs = [k for k, other in enumerate(study.columns) if other.column == feature.column]
            columns = tuple(study.columns[k] for k in inputs)
            cells = study.inputs[:, inputs][model.visits]
            learner = cls(
                name=model.name,
                table=FeatureTable(cells, model.target, model.people),
                rows=model.visits,
                columns=columns,
                covariates=(),
                train=study.train,
                # The hypothesis was tested on everybody. A tenth of them could not bear it out.
                evaluation=study.evaluation.model_copy(update={"split": "nested"}),
                measure=model.measure.name,
                place=columns.index(feature),
                contrasts=model.hypothesis.contrasts,
            )
            learners.append(learner)
        return learners

    def fit_models(self, table: FeatureTable, split: NestedSplit) -> TableModels:
        line = fit_line(table, split.train, self.contrasts, self.place)
        return TableModels(chosen={ARCHITECTURE: line}, weights=[1.0])

    def familiarity(self) -> Familiarity:
        return familiar_range(self.table.inputs, self.table.person_of_row, logs=True)

    def models(self, validation: CrossValidation[TableFit]) -> Iterator[TrainedModel]:
        for model in super().models(validation):
            yield model.model_copy(update={"hypothesis": self.measure})


LEARNER = TableMeasure
