"""What the covariates predict of a target without any EEG, to compare a model with."""

import numpy as np

from hypnomark.evaluation import baselines, covariates
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.predictions import Predictions, predictions_from
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import Grouping


def from_covariates_alone(question: Question, rng: np.random.Generator) -> Predictions:
    """Cross-validate a ridge regression on the covariates, with no EEG."""
    target, people = question.target, question.person_of_visit
    columns = covariates.design(question.covariates, people)
    columns = np.hstack([columns, np.zeros((len(people), 1))])  # They may be constant here.
    splits = make_splits(np.unique(people), strata(target, people), 10, rng)
    outputs = baselines.linear(
        lambda _, train: baselines.standardised(columns, train), target, people, splits
    )
    return predictions_from(outputs, target, Grouping.one_row_per_visit(people))
