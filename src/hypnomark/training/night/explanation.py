"""Which measures carry a night's answer, in which direction, and how steadily over the folds."""

import re
from collections.abc import Sequence

import numpy as np

from hypnomark.evaluation.sample import Target, renumber
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.models.evidence import Explanation, FeatureContribution
from hypnomark.models.night.columns import NightColumn
from hypnomark.training.night.fitting import Linear

_LEADING, _MOST_NAMED, _LEAST_SHARE = 3, 5, 0.05
_NEAR = 0.9
_KIN = ("spindle", "slow-wave", "coupling")
"""Measures of one kind of event rise and fall together, and a fit splits its weight among them."""


class Tally:
    """An answer is a sum over columns, and so is its covariance with the truth."""

    def __init__(self, columns: Sequence[NightColumn], target: Target, weights: Floats):
        self._columns, self._weights = columns, weights
        self._topic = renumber(np.array([_topic_of(column.title) for column in columns]))
        self._names = target.classes if target.values is None else ("lower", "higher")
        self._codes = target.codes()
        self._held_out = np.zeros(len(columns))
        self._leads: list[Booleans] = []
        self._correlations: list[Floats] = []

    def add(self, model: Linear, table: Floats, test: Booleans) -> None:
        scaled, weights = model.scaled(table), self._weights[:, None]
        truth = (self._codes - np.average(self._codes[~test], 0, self._weights[~test])) * weights
        # In the target's own deviations, since one fold may learn logs and another not.
        coefficients = model.coefficients / (np.abs(model.alone[-1]).max() or 1)
        self._held_out += (scaled[test].T @ truth[test] * coefficients).sum(axis=1)
        products = scaled[~test].T @ truth[~test]
        carried = np.bincount(self._topic, (products * coefficients).sum(axis=1))
        self._leads.append(np.argsort(np.argsort(-carried)) < _LEADING)
        self._correlations.append(products if products.shape[1] > 1 else products * [-1, 1])

    def explanation(self) -> Explanation:
        shares = np.bincount(self._topic, self._held_out).clip(0) * (self._held_out.sum() > 0)
        shares /= shares.sum() or 1
        named = [k for k in np.argsort(-shares)[:_MOST_NAMED] if shares[k] >= _LEAST_SHARE]
        return Explanation(
            carriers=tuple(self._carrier(topic, shares[topic]) for topic in named),
            examined=tuple(
                dict.fromkeys(_for_every_band(column.title) for column in self._columns)
            ),
        )

    def _carrier(self, topic: int, share: float) -> FeatureContribution:
        """Named after the measure that by itself follows the target most closely.

        Near ties are luck, and go to the plainer measure: density before amplitude before power.
        """
        by_fold, own = np.array(self._correlations), np.flatnonzero(self._topic == topic)
        closeness = by_fold[:, own].mean(axis=0).max(axis=1)
        near = (k for k in own[closeness >= _NEAR * closeness.max()] if self._is_plain(k))
        best = next(near, own[closeness.argmax()])
        lead, directions = self._columns[int(best)], by_fold[:, best].argmax(axis=1)
        usual, steady = np.bincount(directions).argmax(), np.array(self._leads)[:, topic]
        if lead.has_direction:
            steady &= directions == usual
        titles = np.array([self._columns[k].title for k in own.tolist()])
        parts = {str(x): self._held_out[own[titles == x]].sum() for x in dict.fromkeys(titles)}
        least = _LEAST_SHARE / share * sum(parts.values())
        return FeatureContribution(
            measure=lead.title,
            beside=tuple(x for x, part in parts.items() if part >= least and x != lead.title),
            share=round(share, 2),
            more_means=self._names[usual] if lead.has_direction else None,
            stability=round(steady.mean(), 2),
        )

    def _is_plain(self, column: int) -> bool:
        return self._columns[column].part == "measures"


def _for_every_band(title: str) -> str:
    title = re.sub(r"^relative .* power$", "relative power by band", title)
    return re.sub(r"^.* (covariance between electrodes)$", r"\1", title)


def _topic_of(title: str) -> str:
    """Sigma power is, for the most part, spindles."""
    words = title.replace("relative sigma", "spindle")
    return next((kin for kin in _KIN if words.startswith(kin)), title)
