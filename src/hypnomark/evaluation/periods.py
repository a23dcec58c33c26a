"""Compare people only with those who joined the study at about the same time.

The prospective figure pools the answers of successive champions. If an assay drifts, later results
are higher, and so are the answers of later champions, which were trained on them. Pooled, the two
correlate although the EEG tells nothing. Within a period, they do not.
"""

import numpy as np

from hypnomark.evaluation import metrics
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.predictions import Predictions
from hypnomark.evaluation.sample import equal_shares
from hypnomark.foundation.arrays import Floats, Integers


def periods_of(version_of_visit: Integers, people: Integers) -> Integers:
    """Return each visit's period, from the version of the model that answered it.

    A period holds the people of one champion. A champion that answered under six people shares its
    period with the next, since a study may be retrained after every person.
    """
    periods, period = np.zeros(len(people), int), 0
    versions = np.unique(version_of_visit)
    for version in versions:
        periods[version_of_visit >= version] = period
        so_far = set(people[(periods == period) & (version_of_visit <= version)])
        still_to_come = set(people[version_of_visit > version])
        if min(len(so_far), len(still_to_come)) >= MIN_PEOPLE:
            period += 1
    return periods


def period_covariates(periods: Integers | None) -> list[Covariate]:
    """Return the period as a covariate of the tests, or none if there is only one period."""
    if periods is None or not periods.any():
        return []
    return [Covariate("period", "batch", periods.astype(float), is_category=True)]


def scores_within_periods(
    predictions: Predictions, periods: Integers | None, weights: Floats
) -> dict[str, Floats]:
    """Return the scores that compare people, from their differences to their own period's mean.

    With one period there is nothing to correct, and none is returned. `weights` is as in `metrics`.
    """
    if periods is None or not periods.any():
        return {}
    target, shares = predictions.target, equal_shares(predictions.people)

    def within(columns: Floats) -> Floats:
        members = np.eye(periods.max() + 1)[periods] * shares[:, None]
        means = members.T @ columns / members.sum(axis=0)[:, None]
        # Rounded, so that answers that never differ within a period are tied.
        return (columns - means[periods]).round(10)

    probabilities = within(predictions.probabilities)
    scores = {"auc": metrics.auc(target.levels, probabilities, weights)}
    if predictions.values is None:
        slope = metrics.slope(within(target.codes()), probabilities, weights)
        return scores | {"calibration_slope": slope}
    measured, values = within(np.column_stack([predictions.measured, predictions.values])).T
    # The errors stay whole, and are set against the variance within periods. Each period's mean
    # takes a degree of freedom from that variance.
    errors = predictions.values - predictions.measured
    count = len(set(predictions.people))
    unexplained = 1 - metrics.r2(measured, measured + errors, weights)
    return scores | {
        "spearman": metrics.spearman(measured, values, weights),
        "r2": 1 - unexplained * (count - periods.max() - 1) / (count - 1),
        "calibration_slope": metrics.slope(measured[:, None], values[:, None], weights),
    }
