"""The measures of a recording that do not come from its EEG, in the form that a study keeps."""

from collections.abc import Collection

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import SCORING_SECONDS, STAGES
from hypnomark.measures import heart
from hypnomark.measures.families import family_named
from hypnomark.measures.timeline import SLEEP
from hypnomark.measures.values import Values, weighted


def measure(recording: Recording, families: Collection[str], electrodes: int) -> Values:
    """Return the measures of those `families` that are not EEG, without any that it lacks.

    As with sleep architecture, the recording's one value is repeated for each of the `electrodes`.
    """
    values = {}
    for family in map(family_named, families):
        if family.of_recording is None:
            continue
        for name, value in family.of_recording(recording).items():
            if np.isfinite(value):
                seconds = _seconds_behind(name, recording)
                values[name] = weighted(np.full(electrodes, value), seconds)
    return values


def _seconds_behind(name: str, recording: Recording) -> float:
    """Return a measure's weight among a visit's recordings: its time in the stage, or asleep.

    So the pooled index of a night and a nap is their events over their hours of sleep. For a
    measure that includes wake, and where no such time is scored, the whole recording counts.
    """
    if name in heart.OF_WHOLE_RECORDING:
        return recording.seconds
    ending = name.rpartition("_")[2]
    stages = (ending,) if ending in STAGES else SLEEP
    scored = recording.hypnogram.stages if recording.hypnogram else ()
    return SCORING_SECONDS * sum(stage in stages for stage in scored) or recording.seconds
