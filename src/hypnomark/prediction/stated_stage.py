"""Whether EEG that a person gave as sleep looks like wake."""

from collections.abc import Callable, Sequence

import numpy as np

from hypnomark.prediction.measuring import sample_epochs
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.leads import ranked_leads
from hypnomark.reading.recording import Recording
from hypnomark.reading.stages import SCORING_SECONDS, STAGES
from hypnomark.staging.wake import wake_probabilities

WAKE_LIMITS = {"N2": 0.35, "N3": 0.25, "REM": 0.45}
"""The probability of wake that real epochs of each stage seldom exceed.

N1 has no limit, because one lead does not tell it from wake.
"""


def stages_that_look_awake(
    recordings: Sequence[Recording], electrodes: Sequence[str], checkpoint: Callable[[], None]
) -> list[str]:
    """Return the stated sleep stages that look like wake, from the most central of `electrodes`.

    The epochs of all stages are averaged into one test. The list is empty if they pass it, so one
    doubtful stage does not condemn a scored night. Automatic stages are not tested.
    """
    stated = [x for x in recordings if x.hypnogram and not x.hypnogram.automatic]
    sample = sample_epochs(stated, SCORING_SECONDS, WAKE_LIMITS)
    stages, signals = [], []
    for number, recording in enumerate(stated):
        lead = next(name for name in ranked_leads(recording) if name in electrodes)
        indices = {index for source, index in sample if source == number}
        for epoch in cut_epochs(recording, [lead], SCORING_SECONDS, indices):
            checkpoint()
            samples = epoch.signals[lead]
            is_whole = epoch.seconds == SCORING_SECONDS
            if is_whole and np.isfinite(samples).all() and np.ptp(samples) > 0:
                stages.append(epoch.stage)
                signals.append((samples, epoch.sfreqs[lead]))
    if not signals:
        return []
    excess = wake_probabilities(signals) - [WAKE_LIMITS[stage] for stage in stages]
    if excess.mean() <= 0:
        return []
    return [x for x in STAGES if x in stages and excess[np.array(stages) == x].mean() > 0]
