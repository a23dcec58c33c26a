"""What a stager found, and when to doubt it or the scoring that came with the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import NIGHT_SECONDS, SCORING_SECONDS, STAGES, UNKNOWN, Hypnogram
from hypnomark.errors import Doubt
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.staging.night import Night

WHOLE_NIGHT_HOURS = 4
SURE = 0.5
"""An epoch whose best stage is less probable than this does not choose a marker model."""
_MOST_SHIFT = 240
_FEWEST_COMPARED = 60


@dataclass(frozen=True)
class Staged:
    probabilities: Floats
    """(30 s epochs, `STAGES`), NaN where there is no usable signal."""
    onset: float
    channel: str
    notes: tuple[str, ...] = ()
    other_channels: tuple[str, ...] = ()

    @classmethod
    def of(cls, night: Night, probabilities: Floats, channel: str, *notes: str) -> "Staged":
        every = np.full((night.positions[-1] + 1, len(STAGES)), np.nan)
        every[night.positions[night.usable]] = probabilities
        return cls(every, night.onset, channel, notes)

    def hypnogram(self, least: float = 0.0) -> Hypnogram:
        known = np.nan_to_num(self.probabilities, nan=-1)
        stages = (STAGES[row.argmax()] if row.max() >= least else UNKNOWN for row in known)
        return Hypnogram(tuple(stages), self.onset, automatic=True)

    @property
    def warnings(self) -> list[str]:
        known = ~np.isnan(self.probabilities[:, 0])
        minutes, warnings = known.sum() * SCORING_SECONDS / 60, list(self.notes)
        if minutes < 60 * WHOLE_NIGHT_HOURS:
            warnings.append(
                f"The recording is short ({minutes:g} minutes). Staging relies on a whole night's "
                "context, and on a few minutes it is right about half the time."
            )
        if not known.all():
            warnings.append(f"{(~known).sum()} epochs are flat or missing, and have no stage.")
        if np.mean(self.probabilities[known].max(axis=1) < SURE) > 0.25:
            warnings.append("Over a quarter of the stages are doubtful. Try another --channel.")
        return warnings


def levels_of(stages: Sequence[str]) -> Integers:
    """Indices into `STAGES`, and -1 for an unknown one."""
    return np.array([STAGES.index(stage) if stage in STAGES else -1 for stage in stages], int)


def kappa(confusion: Floats) -> Floats:
    """Cohen's, of (..., classes, classes)."""
    shares = confusion / np.maximum(confusion.sum(axis=(-2, -1), keepdims=True), 1e-30)
    by_luck = (shares.sum(axis=-1) * shares.sum(axis=-2)).sum(axis=-1)
    return (np.trace(shares, axis1=-2, axis2=-1) - by_luck) / np.maximum(1 - by_luck, 1e-12)


def agreement(given: Integers, found: Integers, shift: int = 0) -> float:
    """Kappa when `given` is moved `shift` epochs later. NaN if too few epochs overlap."""
    a, b = given[max(0, -shift) :], found[max(0, shift) :]
    a, b = a[: len(b)], b[: len(a)]
    both, size = (a >= 0) & (b >= 0), len(STAGES)
    if both.sum() < max(_FEWEST_COMPARED, np.count_nonzero(given >= 0) / 2):
        return float("nan")
    counts = np.bincount(a[both] * size + b[both], minlength=size * size)
    return float(kappa(counts.reshape(size, size).astype(float)))


def worth_checking(recording: Recording) -> bool:
    scoring = recording.hypnogram
    varied = scoring is not None and len(set(scoring.stages) - {UNKNOWN}) > 1
    return varied and recording.seconds >= NIGHT_SECONDS


def offset_warnings(given: Hypnogram, staged: Staged) -> list[str]:
    """`staged` lies on the grid of `given`."""
    theirs, ours = levels_of(given.stages), levels_of(staged.hypnogram().stages)
    fits = {k: agreement(theirs, ours, k) for k in range(-_MOST_SHIFT, _MOST_SHIFT + 1)}
    if np.isnan(fits[0]):
        return []
    best = max((k for k in fits if not np.isnan(fits[k])), key=fits.__getitem__)
    start = f"The hypnogram disagrees with the signal (kappa {fits[0]:.2f} with automatic stages)."
    if fits[best] > max(0.4, fits[0] + 0.05):
        text = (
            f"{start} It may have an offset: {abs(best) * SCORING_SECONDS / 60:g} minutes "
            f"{'later' if best > 0 else 'earlier'}, kappa is {fits[best]:.2f}. Check its start."
        )
    elif fits[0] < 0.3:
        text = f"{start} Check for an offset, for wrong --stage-codes, and that it is this night's."
    else:
        return []
    return [Doubt(text, "hypnogram in doubt")]
