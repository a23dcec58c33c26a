"""The lucid/deep entropy index, and three classifiers that forecast its next value.

The index is a rule, not a sleep stage: a window is `lucid` when its alpha entropy exceeds its delta
entropy. It has not been validated against scored sleep or against lucid dreaming.
"""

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
WINDOW_SECONDS, STEP_SECONDS, FOLDS = 10, 9, 5
BANDS = ((0.5, 3.0), (4.0, 7.0), (8.0, 13.0), (14.0, 30.0), (30.0, np.inf))
_MOST_TRAINING_WINDOWS = 5000


class LucidIndex(Record):
    states: tuple[str, ...]
    """lucid, deep or ? for each window."""
    forecast: dict[str, dict[str, float]]
    notice: str = RULE


def entropies(signal: Floats, sfreq: float) -> Floats:
    """(windows, bands) Shannon entropies. Flat windows are NaN."""
    size = round(WINDOW_SECONDS * sfreq)
    windows = sliding_window_view(np.nan_to_num(signal), size)[:: round(STEP_SECONDS * sfreq)]
    parts = []
    for start in range(0, len(windows), 256):
        own = windows[start : start + 256].astype(float)
        bands = [(low, min(high, sfreq / 2)) for low, high in BANDS]
        bits = np.column_stack([entropy.shannon(band_passed(own, b, sfreq, size)) for b in bands])
        parts.append(np.where(np.ptp(own, axis=1, keepdims=True) > 0, bits, np.nan))
    return np.concatenate(parts)


def is_lucid(bits: Floats) -> Booleans:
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
    """Each method's scores for the coming window, in five blocks of time."""
    pairs = np.concatenate([np.stack([bits[:-1], bits[1:]], axis=1) for bits in stretches])
    pairs = pairs[~np.isnan(pairs).any(axis=(1, 2))]
    now, coming = pairs[:, 0], is_lucid(pairs[:, 1]).astype(int)
    if len(now) < 4 * FOLDS:
        return {}
    said = {"majority": 0 * coming + np.bincount(coming).argmax(), "no change": is_lucid(now) * 1}
    for tested in np.array_split(np.arange(len(now)), FOLDS):
        used = np.setdiff1d(np.arange(len(now)), tested)
        used = used[:: -(-len(used) // _MOST_TRAINING_WINDOWS)]
        scaled = (now - now[used].mean(axis=0)) / (now[used].std(axis=0) + 1e-9)
        for name, model in _classifiers().items():
            answers = said.setdefault(name, 0 * coming + coming[used[0]])
            if len(set(coming[used])) > 1:
                with warnings.catch_warnings(action="ignore"):
                    answers[tested] = model.fit(scaled[used], coming[used]).predict(scaled[tested])
    scores = {
        n: metrics.level_scores(coming, np.eye(2)[x], np.ones(len(x))) for n, x in said.items()
    }
    return {
        name: s.model_dump(include={"accuracy", "balanced_accuracy"}) for name, s in scores.items()
    }


def index_of(recording: Recording, channel: str | None = None) -> LucidIndex:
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
            recording.read([pick], span.onset + a, span.onset + b)[0] for a, b in pairwise(edges)
        ]
        stretches.append(entropies(np.concatenate(pieces), sfreq))
    bits = np.concatenate(stretches)
    states = np.where(np.isnan(bits[:, 0]), UNKNOWN, np.where(is_lucid(bits), "lucid", "deep"))
    return LucidIndex(states=tuple(states.tolist()), forecast=evaluate(stretches))
