"""The lucid/deep entropy index, and three classifiers that forecast its next value.

The index is a rule, not a sleep stage: a window is `lucid` when its alpha entropy exceeds its delta
entropy. It has not been validated against scored sleep or against lucid dreaming.
"""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.evaluation import metrics
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.foundation.schema import Record
from hypnomark.reading.leads import with_leads
from hypnomark.staging import entropy
from hypnomark.staging.default import candidates
from hypnomark.staging.inputs import band_passed
from hypnomark.staging.night import MIN_SFREQ

RULE = "Lucid or deep is a rule (alpha entropy above delta entropy), not a sleep stage."
WINDOW_SECONDS = 10
STEP_SECONDS = 9
FOLDS = 5
BANDS = ((0.5, 3.0), (4.0, 7.0), (8.0, 13.0), (14.0, 30.0), (30.0, np.inf))
_MOST_TRAINING_WINDOWS = 5000


class LucidIndex(Record):
    """A recording's index, and how well each method forecasts its next value."""

    states: tuple[str, ...]
    """lucid, deep or ? for each window."""
    forecast: dict[str, dict[str, float]]
    notice: str = RULE


def entropies(signal: Floats, sfreq: float) -> Floats:
    """Return the Shannon entropies, (windows, bands). Those of a flat window are NaN."""
    size = round(WINDOW_SECONDS * sfreq)
    windows = sliding_window_view(np.nan_to_num(signal), size)[:: round(STEP_SECONDS * sfreq)]
    bands = [(low, min(high, sfreq / 2)) for low, high in BANDS]
    parts = []
    for start in range(0, len(windows), 256):
        batch = windows[start : start + 256].astype(float)
        by_band = [entropy.shannon(band_passed(batch, band, sfreq, size)) for band in bands]
        varies = np.ptp(batch, axis=1, keepdims=True) > 0
        parts.append(np.where(varies, np.column_stack(by_band), np.nan))
    return np.concatenate(parts)


def is_lucid(bits: Floats) -> Booleans:
    """Return whether each window's alpha entropy exceeds its delta entropy."""
    return bits[:, 2] > bits[:, 0]


def _classifiers() -> dict[str, Any]:
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.svm import SVC

    return {
        "linear 5-64-2 network": MLPClassifier((64,), activation="identity", random_state=0),
        "RBF SVM": SVC(),
        "k nearest neighbours": KNeighborsClassifier(),
    }


def evaluate(stretches: Sequence[Floats]) -> dict[str, dict[str, float]]:
    """Return each method's scores for the coming window, cross-validated in five blocks of time."""
    pairs = np.concatenate([np.stack([bits[:-1], bits[1:]], axis=1) for bits in stretches])
    pairs = pairs[~np.isnan(pairs).any(axis=(1, 2))]
    current = pairs[:, 0]
    coming = is_lucid(pairs[:, 1]).astype(int)
    if len(current) < 4 * FOLDS:
        return {}
    predictions = {
        "majority": np.full_like(coming, np.bincount(coming).argmax()),
        "no change": is_lucid(current).astype(int),
    }
    windows = np.arange(len(current))
    for tested in np.array_split(windows, FOLDS):
        training = np.setdiff1d(windows, tested)
        stride = math.ceil(len(training) / _MOST_TRAINING_WINDOWS)
        training = training[::stride]
        scaled = (current - current[training].mean(axis=0)) / (current[training].std(axis=0) + 1e-9)
        for name, model in _classifiers().items():
            if name not in predictions:
                predictions[name] = np.full_like(coming, coming[training[0]])
            if len(set(coming[training])) > 1:
                with warnings.catch_warnings(action="ignore"):
                    model.fit(scaled[training], coming[training])
                    predictions[name][tested] = model.predict(scaled[tested])
    scores = {}
    for name, predicted in predictions.items():
        all_scores = metrics.level_scores(coming, np.eye(2)[predicted], np.ones(len(predicted)))
        scores[name] = all_scores.model_dump(include={"accuracy", "balanced_accuracy"})
    return scores


def index_of(recording: Recording, channel: str | None = None) -> LucidIndex:
    """Return the index of one channel of a recording, and the scores of its forecasts."""
    recording = with_leads(recording)
    pick = candidates(recording, channel)[0]
    sfreq = recording.channels[pick].sfreq
    spans = [span for span in recording.spans if span.seconds >= WINDOW_SECONDS + 1]
    if not spans or sfreq < MIN_SFREQ:
        raise InputError(
            f"{recording.name}: the index needs over {WINDOW_SECONDS} s at {MIN_SFREQ} Hz or more. "
            "Check the rate, or give a longer recording."
        )
    stretches = []
    for span in spans:
        edges = [*np.arange(0, span.seconds, 300), span.seconds]
        pieces = [
            recording.read([pick], span.onset + start, span.onset + stop)[0]
            for start, stop in pairwise(edges)
        ]
        stretches.append(entropies(np.concatenate(pieces), sfreq))
    bits = np.concatenate(stretches)
    states = np.where(np.isnan(bits[:, 0]), UNKNOWN, np.where(is_lucid(bits), "lucid", "deep"))
    return LucidIndex(states=tuple(states.tolist()), forecast=evaluate(stretches))
