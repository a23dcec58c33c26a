"""The change from one recording of a person to another."""

import math
from collections.abc import Sequence

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.errors import InputError
from hypnomark.models.readout.answer import Readout
from hypnomark.prediction.answers import Change, Prediction, Trust
from hypnomark.reading import participant_key

_COMPARED_SECONDS = 10.0


def matching_baselines(
    now: Sequence[Prediction], before: Sequence[Prediction]
) -> list[Prediction | None]:
    """Return for each prediction the baseline's from the same model and, in a table, person."""
    baselines = {_key(prediction): prediction for prediction in before}
    if len(baselines) < len(before):
        raise InputError("The baseline has several rows of one participant. Keep one for each.")
    return [baselines.get(_key(prediction)) for prediction in now]


def _key(prediction: Prediction) -> tuple[str, str | int | None]:
    who = prediction.participant
    return prediction.model.name, participant_key(who) if who else prediction.row


def change_between(now: Prediction, before: Prediction, readout: Readout, trust: Trust) -> Change:
    value = interval = None
    if now.value is not None and before.value is not None:
        value = now.value - before.value
        radius = readout.calibration_for(min(now.epochs, before.epochs)).change_radius
        if radius:
            interval = (value - radius, value + radius)
        elif now.interval and before.interval:
            # The study had too few repeat visits, so the two errors are taken to be unrelated.
            down = math.hypot(now.value - now.interval[0], before.interval[1] - before.value)
            up = math.hypot(now.interval[1] - now.value, before.value - before.interval[0])
            interval = (value - down, value + up)
    return Change(
        baseline_label=before.label,
        baseline_level=before.level,
        baseline_value=before.value,
        baseline_interval=before.interval,
        value=value,
        interval=interval,
        validated=now.model.effect in ("within", "both"),
        trust=trust,
    )


def same_signal(first: Recording, second: Recording) -> bool:
    """Whether two recordings hold the same EEG, whatever their names, headers and formats.

    The middle of each is compared, since a recording's ends are often flat.
    """
    shared = sorted(first.electrodes.keys() & second.electrodes.keys())
    if not shared or first.spans != second.spans:
        return False
    span = max(first.spans, key=lambda span: span.seconds)
    start = span.onset + max(0.0, span.seconds - _COMPARED_SECONDS) / 2
    stop = min(start + _COMPARED_SECONDS, span.onset + span.seconds)
    ours, theirs = (
        recording.read([recording.electrodes[name] for name in shared], start, stop)
        for recording in (first, second)
    )
    # The tolerance allows for the rounding of a copy that was saved in another format.
    return any(np.ptp(signal) > 0 for signal in ours) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=0, atol=0.01 * float(np.ptp(a)))
        for a, b in zip(ours, theirs, strict=True)
    )
