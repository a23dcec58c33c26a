"""Sleep-disordered breathing: the indices of scored events, and what the oximeter shows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from hypnomark.core.events import EventKind, ScoredEvent
from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNSCORED
from hypnomark.errors import Note
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.measures.desaturations import Desaturation, find_desaturations
from hypnomark.measures.hypoxic_burden import desaturation_area
from hypnomark.measures.oximetry import TOLERANCE, read_saturation
from hypnomark.measures.timeline import SLEEP, Timeline, fall_in
from hypnomark.measures.values import Measure

MEASURES = {
    "ahi": Measure("apnoea-hypopnoea index", "per hour of sleep"),
    "arousal_index": Measure("arousal index", "per hour of sleep"),
    "odi": Measure("oxygen desaturation index (3%)", "per hour of sleep"),
    "minutes_under_90": Measure("sleep with SpO2 under 90%", "min"),
    "share_under_90": Measure("share of sleep with SpO2 under 90%", "of sleep"),
    "mean_spo2": Measure("mean SpO2", "%"),
    "lowest_spo2": Measure("lowest SpO2", "%"),
    "hypoxic_burden": Measure("hypoxic burden", "% min per hour of sleep"),
}
_RESPIRATORY: tuple[EventKind, ...] = ("apnoea", "hypopnoea")
_LEAST_SECONDS = 300
_AMPLE_SECONDS = 2 * 3600
"""This much valid SpO2 is enough, even if it is under half of the night's sleep."""
_USUAL_LOSS = 0.1


@dataclass
class Breathing:
    """A night's breathing measures, with the signal and the events behind them."""

    values: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Why a measure is missing, or what it rests on. A `Note` reports no fault of a signal."""
    saturation: Floats | None = None
    """SpO2 for each second, and NaN where it is not valid."""
    desaturations: Sequence[Desaturation] = ()
    """Those that the desaturation index counts."""
    events: Sequence[ScoredEvent] = ()
    """All that the scoring marks, in wake too."""


def measure(recording: Recording) -> dict[str, float]:
    """Return those of `MEASURES` that the recording can give."""
    return analyse(recording).values


def analyse(recording: Recording) -> Breathing:
    """Measure a night's breathing from its scored events and its first SpO2 channel."""
    night = Breathing(events=recording.events)
    timeline = Timeline(recording)
    asleep = timeline.during(SLEEP)
    channel = recording.first_of("spo2")
    if asleep.sum() >= _LEAST_SECONDS:
        _add_indices(night, asleep)
    elif channel is not None or recording.events:
        night.notes.append(
            Note("Indices per hour of sleep need five minutes that are staged as sleep.")
        )
    if channel is None:
        night.notes.append(Note("No channel is labelled as SpO2, so oxygen is not measured."))
        return night
    saturation = night.saturation = read_saturation(recording, channel)
    if recording.hypnogram is None:
        _add_levels(night, saturation[timeline.during([UNSCORED])], "recording")
    elif asleep.sum() >= _LEAST_SECONDS and _add_levels(night, saturation[asleep], "sleep"):
        _add_desaturations(night, saturation, asleep)
    return night


def _distinct(events: Sequence[ScoredEvent], kinds: Collection[EventKind]) -> list[ScoredEvent]:
    """Return the events of these kinds. One that was marked twice, as on two leads, counts once."""
    distinct: list[ScoredEvent] = []
    for event in sorted(events, key=lambda event: event.onset):
        if event.kind in kinds and not (distinct and event.onset - distinct[-1].onset < 1):
            distinct.append(event)
    return distinct


def _add_indices(night: Breathing, asleep: Booleans) -> None:
    """Add the AHI and the arousal index. Events that nobody marked may not have been looked for."""
    indices: dict[str, tuple[tuple[EventKind, ...], str]] = {
        "ahi": (_RESPIRATORY, "No apnoea or hypopnoea is scored, so there is no AHI."),
        "arousal_index": (("arousal",), "No arousal is scored, so there is no arousal index."),
    }
    for name, (kinds, why_missing) in indices.items():
        if onsets := [event.onset for event in _distinct(night.events, kinds)]:
            night.values[name] = float(3600 * fall_in(asleep, onsets).sum() / asleep.sum())
        else:
            night.notes.append(Note(why_missing))


def _add_levels(night: Breathing, saturation: Floats, period: str) -> bool:
    """Add the mean and lowest SpO2 of a period, and return whether enough of it was valid."""
    valid = saturation[np.isfinite(saturation)]
    extent = (
        f"SpO2 is valid in {len(valid) / 60:.0f} of {len(saturation) / 60:.0f} minutes of {period}"
    )
    if len(valid) < max(_LEAST_SECONDS, min(len(saturation) / 2, _AMPLE_SECONDS)):
        night.notes.append(f"{extent}, which is too little to measure.")
        return False
    if len(valid) < (1 - _USUAL_LOSS) * len(saturation):
        night.notes.append(f"{extent}. Its measures are of those minutes.")
    night.values |= {"mean_spo2": float(valid.mean()), "lowest_spo2": float(valid.min())}
    return True


def _add_desaturations(night: Breathing, saturation: Floats, asleep: Booleans) -> None:
    """Add the measures of how often, how long and how deeply SpO2 fell in sleep."""
    valid_sleep = asleep & np.isfinite(saturation)
    hours = float(valid_sleep.sum()) / 3600
    night.desaturations = [found for found in find_desaturations(saturation) if asleep[found.onset]]
    low = saturation[valid_sleep] < 90 - TOLERANCE
    if events := _distinct(night.events, _RESPIRATORY):
        ends = np.array([round(event.onset + event.seconds) for event in events])
        ends = ends[fall_in(asleep, [event.onset for event in events])]
    else:
        ends = np.array([found.nadir for found in night.desaturations], int)
        night.notes.append(
            Note("Without scored breathing events, the hypoxic burden is of the 3% desaturations.")
        )
    night.values |= {
        "odi": len(night.desaturations) / hours,
        "minutes_under_90": float(low.sum()) / 60,
        "share_under_90": float(low.mean()),
        "hypoxic_burden": desaturation_area(saturation, ends) / hours,
    }
