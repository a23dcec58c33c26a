"""What a model predicted for people whom it was not trained on. All evidence starts from here.

These are personal data. They are stored only encrypted.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from hypnomark.evaluation import calibration
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.sample import Grouping, Target, balance
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout.scale import level_of


@dataclass(frozen=True)
class Predictions:
    """One model's predictions for a cohort, with the truth. Each array has a row for each visit.

    The cohort may be the study's own, held out in folds, or people whom a fixed model met later.
    """

    target: Target
    people: Integers
    """The number of each visit's person."""
    probabilities: Floats
    """(visits, classes)."""
    labels: Integers
    """The predicted class, or the level that the predicted value lies in."""
    values: Floats | None
    """In the target's unit. None for a category."""
    deviation_from_mean: Floats
    """What the permutation tests read. For a number, (visits, 1): what the model adds to its
    training people's mean, on the target's scale. For a category, (visits, classes): the
    probabilities as if all classes were equally common."""
    intervals: Floats | None = None
    """(visits, 2), NaN where there is none. Only a fixed model has intervals."""
    unfamiliar: Booleans | None = None
    """Whether a fixed model found the input unlike its training data."""

    @property
    def measured(self) -> Floats:
        """The true values with any outliers pulled in, or the true classes' numbers."""
        return (
            self.target.levels.astype(float) if self.target.values is None else self.target.values
        )

    @property
    def predicted(self) -> Floats:
        """The values as (visits, 1), or the classes' probabilities."""
        return self.probabilities if self.values is None else self.values[:, None]

    def of_visits(self, visits: Integers) -> "Predictions":
        rows = {name: x[visits] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, target=self.target.of_visits(visits), **rows)


def predictions_from(outputs: Outputs, target: Target, grouping: Grouping) -> Predictions:
    """Average cross-validated outputs over each visit, and calibrate them as serving would.

    Each person's slope is fitted on the other people. The temperature, the spread and the levels'
    thresholds are fitted on everybody. Unlike the served model's, none of them is rounded.
    """
    people, weights = grouping.person_of_visit, grouping.visit_weights
    if target.values is None:
        logits, balanced = grouping.by_visit(outputs.raw), balance(target.levels, weights)
        logits /= calibration.fit_temperature(logits, target.levels, balanced, grouping.n_people)
        prior = np.log(np.maximum(calibration.prevalence(target, weights), 1e-9))
        probabilities = softmax(logits + prior, axis=1)
        labels = probabilities.argmax(axis=1)
        return Predictions(target, people, probabilities, labels, None, softmax(logits, axis=1))

    assert target.edges
    scale = target.scale
    deviations = grouping.by_visit(outputs.deviation_from_mean(scale))[:, None]
    means = grouping.by_visit(outputs.training_mean(scale))
    _, slopes = calibration.slopes(deviations, scale.forward(target.values) - means, people)
    on_scale = means + slopes * deviations[:, 0]
    spread, thresholds = calibration.distribution(on_scale[:, None], target, weights)
    below = expit((np.array(thresholds) - on_scale[:, None]) / spread)
    probabilities, values = np.diff(below, prepend=0, append=1), scale.inverse(on_scale)
    labels = level_of(values, target.edges)
    return Predictions(target, people, probabilities, labels, values, deviations)
