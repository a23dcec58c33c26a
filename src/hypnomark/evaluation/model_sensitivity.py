"""The sensitivity checks of a validated model: do its held-out predictions still hold?"""

from collections.abc import Collection

import numpy as np

from hypnomark.evaluation.associations.correlation import AdjustedTarget
from hypnomark.evaluation.associations.records import ContrastName
from hypnomark.evaluation.associations.sensitivity import sensitivity
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.tests import Tested
from hypnomark.models.evidence import Effect, SensitivityCheck


def model_sensitivity(
    question: Question, model: Tested, effect: Effect, others: Collection[Covariate]
) -> tuple[SensitivityCheck, ...]:
    """Return the checks of a model's correlation with its target, where the model passed.

    A model that passed both ways is checked between people. Of three classes or more, the one that
    the model tells best is checked against the rest, as it may tell nothing of the others.
    """
    features, predictions = model
    predicted = predictions.deviation_from_mean
    columns = np.full((len(question.person_of_visit), predicted.shape[1]), np.nan)
    columns[features.visits] = predicted
    contrast: ContrastName = "within" if effect == "within" else "between"
    if columns.shape[1] <= 2:
        return sensitivity(question, columns[:, -1], contrast, others)

    by_class = [AdjustedTarget.of(question, contrast, name) for name in question.target.classes]
    correlations = [x.correlation(column) for x, column in zip(by_class, columns.T, strict=True)]
    best = int(np.argmax([found.r if found else -1 for found in correlations]))
    return sensitivity(question, columns[:, best], contrast, others, question.target.classes[best])
