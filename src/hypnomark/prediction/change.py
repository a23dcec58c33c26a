"""The change from one recording of a person to another."""

import math
from collections.abc import Mapping, Sequence

from hypnomark.errors import InputError
from hypnomark.prediction.answers import Change, Prediction
from hypnomark.reading import participant_key
from hypnomark.readout.answer import Readout


def with_changes(
    now: Sequence[Prediction],
    before: Sequence[Prediction],
    readouts: Mapping[str, Readout],
    warnings: list[str],
) -> list[Prediction]:
    baselines = {_key(prediction): prediction for prediction in before}
    if len(baselines) < len(before):
        raise InputError("The baseline has several rows of one participant. Keep one for each.")
    if not (paired := [p for p in now if _key(p) in baselines]):
        raise InputError(
            "The baseline shares no sleep stage or participant with this file, so there is no "
            "change to give. Give the same stage of both, or tables with the same ids."
        )
    if len(paired) < len(now):
        warnings.append(f"{len(now) - len(paired)} of {len(now)} answers have no baseline.")
    return [
        p.model_copy(
            update={
                "change": _change(p, baseline, readouts[p.model.name]),
                "unfamiliar": p.unfamiliar or baseline.unfamiliar,
            }
        )
        if (baseline := baselines.get(_key(p)))
        else p
        for p in now
    ]


def _key(prediction: Prediction) -> tuple[str, str | int | None]:
    who = prediction.participant
    return prediction.model.name, participant_key(who) if who else prediction.row


def _change(now: Prediction, before: Prediction, readout: Readout) -> Change:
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
        baseline_value=before.value,
        value=value,
        interval=interval,
        validated=now.model.effect in ("within", "both"),
    )
