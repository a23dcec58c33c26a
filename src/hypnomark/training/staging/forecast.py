"""Forecast the next 30 s from the stages so far, beside the no-change and Markov baselines."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.folds import deal
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import ForecastScores
from hypnomark.staging.smoothing import transitions

_LAGS = 6
_WINDOWS = (10, 40, 180)
"""The numbers of recent epochs over which each stage's share is taken."""
_ROUNDS = 150
_BOOSTING = {
    "objective": "multiclass", "num_class": len(STAGES), "learning_rate": 0.06, "num_leaves": 15,
    "min_data_in_leaf": 100, "lambda_l2": 10, "max_bin": 63, "verbosity": -1, "num_threads": 1,
    "deterministic": True, "force_row_wise": True,
}  # fmt: skip
Forecaster = Callable[[Integers], dict[str, Floats]]
"""A night's levels -> method -> (epochs, stages): each row forecasts the epoch after it."""


def history(levels: Integers) -> Floats:
    """Return the forecast's inputs, (epochs, columns). Row k is made from epochs up to k alone."""
    epoch = np.arange(len(levels))
    is_stage = levels[:, None] == range(len(STAGES))
    counts = np.vstack([np.zeros(len(STAGES)), np.cumsum(is_stage, 0)])
    counts_so_far = counts[1:]
    recent_shares = []
    for window in _WINDOWS:
        counts_before = counts[np.maximum(epoch + 1 - window, 0)]
        length = np.minimum(epoch + 1, window)
        recent_shares.append((counts_so_far - counts_before) / length[:, None])
    lags = [np.where(epoch >= lag, levels[np.maximum(epoch - lag, 0)], -1) for lag in range(_LAGS)]

    starts_bout = np.diff(levels, prepend=-2) != 0
    bout_start = np.maximum.accumulate(np.where(starts_bout, epoch, 0))
    previous_stage = np.where(bout_start > 0, levels[bout_start - 1], -1)
    last_seen = np.maximum.accumulate(np.where(is_stage, epoch[:, None], -999))
    since_last_seen = np.where(last_seen < 0, -1, epoch[:, None] - last_seen)
    # The clock starts at the first sleep: where a night was cropped would tell when that comes.
    since_sleep_onset = np.cumsum(np.maximum.accumulate(levels > 0))
    columns = np.column_stack(
        [
            *lags,
            previous_stage,
            epoch - bout_start,
            since_sleep_onset,
            counts_so_far[:, 1:],
            since_last_seen,
            *recent_shares,
        ]
    )
    return np.where(since_sleep_onset[:, None] > 0, columns, 0.0)


def _pairs(levels: Integers) -> Integers:
    """Return the index of each scored epoch that is followed by another scored epoch."""
    return np.flatnonzero((levels[:-1] >= 0) & (levels[1:] >= 0))


def fit(nights: Sequence[Integers]) -> Forecaster:
    """Fit the three forecasting methods to these nights' stages.

    Boosting starts from the Markov chain, so with few nights it stays near that.
    """
    import lightgbm

    moves = transitions(nights)
    rows = np.concatenate([history(night)[_pairs(night)] for night in nights])
    current = np.concatenate([night[_pairs(night)] for night in nights])
    following = np.concatenate([night[_pairs(night) + 1] for night in nights])
    stay = (np.count_nonzero(current == following) + 0.5) / (len(current) + 1)
    unchanged = np.where(np.eye(len(STAGES)), stay, (1 - stay) / (len(STAGES) - 1))
    data = lightgbm.Dataset(rows, following, init_score=np.log(moves[current]))
    model = lightgbm.train(_BOOSTING, data, max(1, min(_ROUNDS, len(rows) // 150)))

    def forecast(levels: Integers) -> dict[str, Floats]:
        odds = moves[levels] * np.exp(model.predict(history(levels), raw_score=True, num_threads=1))
        boosted = odds / odds.sum(axis=1, keepdims=True)
        return {"no change": unchanged[levels], "Markov chain": moves[levels], "boosting": boosted}

    return forecast


def evaluate(
    nights: Sequence[Integers], person_of_night: Integers, folds: int = 5, seed: int = 0
) -> dict[str, ForecastScores]:
    """Return each method's scores over all epochs, cross-validated by person.

    The result is empty unless two people have consecutive scored epochs.
    """
    usable = np.array([bool(_pairs(night).size) for night in nights])
    people = np.unique(person_of_night[usable])
    if len(people) < 2:
        return {}
    forecasts: dict[str, list[Floats]] = {}
    truth = []
    for tested in deal(people, np.zeros(people[-1] + 1, int), folds, np.random.default_rng(seed)):
        held_out = np.isin(person_of_night, tested)
        forecast = fit(list(compress(nights, usable & ~held_out)))
        for night in compress(nights, usable & held_out):
            truth.append(night[_pairs(night) + 1])
            for method, rows in forecast(night).items():
                forecasts.setdefault(method, []).append(rows[_pairs(night)])
    following = np.concatenate(truth)
    return {
        method: _scores(np.concatenate(parts), following) for method, parts in forecasts.items()
    }


def _scores(probabilities: Floats, truth: Integers) -> ForecastScores:
    return ForecastScores(
        accuracy=np.mean(probabilities.argmax(axis=1) == truth),
        log_loss=-np.log(probabilities[np.arange(len(truth)), truth]).mean(),
    )
