"""A screening study's table of features, and the part of it that one target is learnt from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from hypnomark.evaluation.folds import Split, Strata, strata
from hypnomark.evaluation.hypothesis_models import SupportedHypothesis
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import Target, equal_shares
from hypnomark.evaluation.settings import ScreeningEvaluation
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.readout.scale import Scale
from hypnomark.models.recipe import Feature
from hypnomark.training.row_models import LabelledRows
from hypnomark.training.screening.settings import ScreeningTrain


@dataclass(frozen=True)
class TableStudy:
    """What the learners of a screening study are planned from."""

    inputs: Floats
    """(rows, columns), with NaN where missing."""
    columns: tuple[Feature, ...]
    questions: Sequence[Question]
    train: ScreeningTrain
    evaluation: ScreeningEvaluation
    hypotheses: Sequence[SupportedHypothesis] = ()


@dataclass(frozen=True)
class FeatureTable:
    """The rows that have a result for one target."""

    inputs: Floats
    target: Target
    person_of_row: Integers
    scale: Scale = field(default_factory=Scale)
    """The scale that a number is fitted on."""

    @cached_property
    def strata(self) -> Strata:
        return strata(self.target, self.person_of_row)

    def rows_of(self, people: Integers) -> LabelledRows:
        """Return these people's rows, with their values on the table's scale."""
        values = None if self.target.values is None else self.scale.forward(self.target.values)
        weights = equal_shares(self.person_of_row)
        rows = LabelledRows(self.inputs, self.target.levels, weights, values)
        return rows[np.isin(self.person_of_row, people)]

    def scaled_for(self, people: Integers) -> "FeatureTable":
        """Return the table on the scale that suits these training people's values."""
        rows = np.flatnonzero(np.isin(self.person_of_row, people))
        return replace(self, scale=self.target.of_visits(rows).scale)

    def held_out(self, predict: Callable[[Floats], Floats], split: Split) -> Outputs:
        """Return the outputs for a split's test rows, from a model that answers on `scale`."""
        training, outputs = self.rows_of(split.train), predict(self.rows_of(split.test).inputs)
        means = np.zeros(outputs.shape)
        if training.values is not None:
            means += np.average(training.values, weights=training.weights)
        return Outputs(self.scale.inverse(outputs), self.scale.inverse(means))


def losses(outputs: Floats, rows: LabelledRows) -> Floats:
    """Return each row's squared error, or for a class its log loss."""
    if rows.values is not None:
        return np.square(outputs[:, 0] - rows.values)
    return -log_softmax(outputs, axis=1)[np.arange(len(outputs)), rows.levels]
