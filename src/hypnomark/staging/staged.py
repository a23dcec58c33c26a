"""What a stager found, and when to doubt it or the scoring that came with the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import NIGHT_SECONDS, SCORING_SECONDS, STAGES, UNKNOWN, Hypnogram
from hypnomark.errors import Doubt
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.staging.night import StagerInput

WHOLE_NIGHT_HOURS = 4
SURE = 0.5
"""An epoch whose best stage is less probable than this does not choose a marker model."""
_MOST_SHIFT = 240
_FEWEST_COMPARED = 60


@dataclass(frozen=True)
class Staged:
    """A stager's probabilities for one recording, and the channels that they come from."""

    probabilities: Floats
    """(30 s epochs, `STAGES`), NaN where there is no usable signal."""
    onset: float
    channel: str
    notes: tuple[str, ...] = ()
    other_channels: tuple[str, ...] = ()

    @classmethod
    def of(cls, night: StagerInput, probabilities: Floats, channel: str, *notes: str) -> "Staged":
        """Place the probabilities of a night's usable epochs on the hypnogram's whole grid."""
        on_grid = np.full((night.positions[-1] + 1, len(STAGES)), np.nan)
        on_grid[night.positions[night.usable]] = probabilities
        return cls(on_grid, night.onset, channel, notes)

    def hypnogram(self, least: float = 0.0) -> Hypnogram:
        """Return each epoch's most probable stage, or unknown if that is under `least`."""
        known = np.nan_to_num(self.probabilities, nan=-1)
        stages = (STAGES[row.argmax()] if row.max() >= least else UNKNOWN for row in known)
        return Hypnogram(tuple(stages), self.onset, automatic=True)

    @property
    def warnings(self) -> list[str]:
        """The stager's notes, and reasons to doubt its stages."""
        known = ~np.isnan(self.probabilities[:, 0])
        minutes = known.sum() * SCORING_SECONDS / 60
        warnings = list(self.notes)
        if minutes < 60 * WHOLE_NIGHT_HOURS:
            warnings.append(
                f"The recording is short ({minutes:g} min). Staging relies on a whole night's "
                "context, and on a few minutes it is right about half the time."
            )
        if not known.all():
            warnings.append(f"{(~known).sum()} epochs are flat or missing, and have no stage.")
        if np.mean(self.probabilities[known].max(axis=1) < SURE) > 0.25:
            warnings.append("Over a quarter of the stages are doubtful. Try another --channel.")
        return warnings


def levels_of(stages: Sequence[str]) -> Integers:
    """Return each stage's index in `STAGES`, and -1 for an unknown one."""
    return np.array([STAGES.index(stage) if stage in STAGES else -1 for stage in stages], int)


def kappa(confusion: Floats) -> Floats:
    """Return Cohen's kappa of confusion matrices, (..., classes, classes)."""
    shares = confusion / np.maximum(confusion.sum(axis=(-2, -1), keepdims=True), 1e-30)
    by_chance = (shares.sum(axis=-1) * shares.sum(axis=-2)).sum(axis=-1)
    return (np.trace(shares, axis1=-2, axis2=-1) - by_chance) / np.maximum(1 - by_chance, 1e-12)


def agreement(given: Integers, automatic: Integers, shift: int = 0) -> float:
    """Return kappa with `given` moved `shift` epochs later, or NaN if too few epochs overlap."""
    moved = given[max(0, -shift) :]
    fixed = automatic[max(0, shift) :]
    overlap = min(len(moved), len(fixed))
    moved = moved[:overlap]
    fixed = fixed[:overlap]
    both_known = (moved >= 0) & (fixed >= 0)
    if both_known.sum() < max(_FEWEST_COMPARED, np.count_nonzero(given >= 0) / 2):
        return float("nan")
    size = len(STAGES)
    counts = np.bincount(moved[both_known] * size + fixed[both_known], minlength=size * size)
    return float(kappa(counts.reshape(size, size).astype(float)))


def worth_checking(recording: Recording) -> bool:
    """Return whether a recording is long enough, and its scoring varied enough, to be checked."""
    scoring = recording.hypnogram
    varied = scoring is not None and len(set(scoring.stages) - {UNKNOWN}) > 1
    return varied and recording.seconds >= NIGHT_SECONDS


def offset_warnings(given: Hypnogram, staged: Staged) -> list[str]:
    """Warn if a given hypnogram disagrees with the automatic stages, or fits better when moved.

    `staged` must lie on the grid of `given`.
    """
    scored = levels_of(given.stages)
    automatic = levels_of(staged.hypnogram().stages)
    kappas = {
        shift: agreement(scored, automatic, shift) for shift in range(-_MOST_SHIFT, _MOST_SHIFT + 1)
    }
    if np.isnan(kappas[0]):
        return []
    best = max((shift for shift in kappas if not np.isnan(kappas[shift])), key=kappas.__getitem__)
    disagreement = (
        f"The hypnogram disagrees with the signal (kappa {kappas[0]:.2f} with automatic stages)."
    )
    if kappas[best] > max(0.4, kappas[0] + 0.05):
        text = (
            f"{disagreement} It may have an offset: {abs(best) * SCORING_SECONDS / 60:g} minutes "
            f"{'later' if best > 0 else 'earlier'}, kappa is {kappas[best]:.2f}. Check its start."
        )
    elif kappas[0] < 0.3:
        text = (
            f"{disagreement} Check for an offset, for wrong --stage-codes, and that it is this "
            "night's."
        )
    else:
        return []
    return [Doubt(text, "hypnogram in doubt")]
