"""Forecast the next 30 s from the stages so far, beside the no-change and Markov baselines."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.folds import deal
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import ForecastScores
from hypnomark.staging.smoothing import transitions

_LAGS, _WINDOWS = 6, (10, 40, 180)
_ROUNDS = 150
_BOOSTING = {
    "objective": "multiclass", "num_class": len(STAGES), "learning_rate": 0.06, "num_leaves": 15,
    "min_data_in_leaf": 100, "lambda_l2": 10, "max_bin": 63, "verbosity": -1, "num_threads": 1,
    "deterministic": True, "force_row_wise": True,
}  # fmt: skip
Forecaster = Callable[[Integers], dict[str, Floats]]
"""A night's levels -> method -> (epochs, stages): each row forecasts the epoch after it."""


def history(levels: Integers) -> Floats:
    """(epochs, columns). Row k is made from epochs up to k alone."""
    now = np.arange(len(levels))
    seen = np.vstack([np.zeros(len(STAGES)), np.cumsum(levels[:, None] == range(len(STAGES)), 0)])
    began = np.maximum.accumulate(np.where(np.diff(levels, prepend=-2) != 0, now, 0))
    last = np.maximum.accumulate(
        np.where(levels[:, None] == range(len(STAGES)), now[:, None], -999)
    )
    shares = [
        (seen[1:] - seen[np.maximum(now + 1 - w, 0)]) / np.minimum(now + 1, w)[:, None]
        for w in _WINDOWS
    ]
    lags = [np.where(now >= lag, levels[np.maximum(now - lag, 0)], -1) for lag in range(_LAGS)]
    before = np.where(began > 0, levels[began - 1], -1)
    # The clock starts at the first sleep: where a night was cropped would tell when that comes.
    asleep = np.cumsum(np.maximum.accumulate(levels > 0))
    since = np.where(last < 0, -1, now[:, None] - last)
    columns = np.column_stack([*lags, before, now - began, asleep, seen[1:, 1:], since, *shares])
    return np.where(asleep[:, None] > 0, columns, 0.0)


def _pairs(levels: Integers) -> Integers:
    return np.flatnonzero((levels[:-1] >= 0) & (levels[1:] >= 0))


def fit(nights: Sequence[Integers]) -> Forecaster:
    """Boosting starts from the Markov chain, so with few nights it stays near that."""
    import lightgbm

    moves = transitions(nights)
    rows = np.concatenate([history(night)[_pairs(night)] for night in nights])
    now, then = (np.concatenate([night[_pairs(night) + k] for night in nights]) for k in (0, 1))
    stay = (np.count_nonzero(now == then) + 0.5) / (len(now) + 1)
    unchanged = np.where(np.eye(len(STAGES)), stay, (1 - stay) / (len(STAGES) - 1))
    data = lightgbm.Dataset(rows, then, init_score=np.log(moves[now]))
    model = lightgbm.train(_BOOSTING, data, max(1, min(_ROUNDS, len(rows) // 150)))

    def forecast(levels: Integers) -> dict[str, Floats]:
        odds = moves[levels] * np.exp(model.predict(history(levels), raw_score=True, num_threads=1))
        boosted = odds / odds.sum(axis=1, keepdims=True)
        return {"no change": unchanged[levels], "Markov chain": moves[levels], "boosting": boosted}

    return forecast


def evaluate(
    nights: Sequence[Integers], person_of_night: Integers, folds: int = 5, seed: int = 0
) -> dict[str, ForecastScores]:
    """Over all epochs, in folds by person. Empty unless two people have consecutive epochs."""
    usable = np.array([bool(_pairs(night).size) for night in nights])
    people = np.unique(person_of_night[usable])
    if len(people) < 2:
        return {}
    said: dict[str, list[Floats]] = {}
    truth = []
    for tested in deal(people, np.zeros(people[-1] + 1, int), folds, np.random.default_rng(seed)):
        held_out = np.isin(person_of_night, tested)
        forecast = fit(list(compress(nights, usable & ~held_out)))
        for night in compress(nights, usable & held_out):
            truth.append(night[_pairs(night) + 1])
            for method, rows in forecast(night).items():
                said.setdefault(method, []).append(rows[_pairs(night)])
    then = np.concatenate(truth)
    return {
        method: ForecastScores(
            accuracy=np.mean((p := np.concatenate(parts)).argmax(axis=1) == then),
            log_loss=-np.log(p[np.arange(len(then)), then]).mean(),
        )
        for method, parts in said.items()
    }
