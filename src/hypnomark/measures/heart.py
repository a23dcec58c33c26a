"""Heart rate and its variability, for the whole recording and for each stage."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import POOLED, STAGES, UNSCORED
from hypnomark.errors import Note
from hypnomark.foundation.arrays import Booleans
from hypnomark.measures.heartbeats import LOWEST_SFREQ, Intervals, normal_intervals
from hypnomark.measures.timeline import RECORDED, Timeline, fall_in, runs
from hypnomark.measures.values import Measure

_PERIODS = {"": RECORDED} | {f"_{stage}": (stage,) for stage in (*STAGES, UNSCORED)}
"""The ending of a measure's name -> the stages that it covers."""
OF_WHOLE_RECORDING = {
    "heart_rate": Measure("heart rate", "beats per minute"),
    "rmssd": Measure("heart rate variability (RMSSD)", "ms", log=True),
    "sdnn": Measure("heart rate variability (SDNN)", "ms", log=True),
}
MEASURES = {
    name + ending: described
    for name, described in OF_WHOLE_RECORDING.items()
    for ending in _PERIODS
}
_WINDOW_SECONDS = 60
"""Variability grows with the time over which it is taken, so that time is fixed."""
_LEAST_COVERAGE = 0.75
_LEAST_SECONDS = 20
_LEAST_SHARE = 0.1
"""An ECG with normal beats in less of its time than this gives no measure."""
_USUAL_LOSS = 0.2
_VARIABILITY_SFREQ = 100


@dataclass
class Heart:
    """A recording's heart measures, with the intervals behind them."""

    values: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Why a measure is missing, or what it rests on. A `Note` reports no fault of a signal."""
    intervals: Intervals | None = None

    def by_stage(self) -> dict[str, list[float | None]]:
        """Return the values of `OF_WHOLE_RECORDING` for `all` and for each stage that has any."""
        return {
            ending.lstrip("_") or POOLED: [
                self.values.get(name + ending) for name in OF_WHOLE_RECORDING
            ]
            for ending in _PERIODS
            if f"heart_rate{ending}" in self.values
        }


def measure(recording: Recording) -> dict[str, float]:
    """Return those of `MEASURES` that the recording can give."""
    return analyse(recording).values


def analyse(recording: Recording, checkpoint: Callable[[], None] = lambda: None) -> Heart:
    """Measure the heart from the first ECG channel. `checkpoint` may raise to end the work."""
    channel = recording.first_of("ecg")
    if channel is None:
        return Heart(notes=[Note("No channel is labelled as ECG, so the heart is not measured.")])
    sfreq = recording.channels[channel].sfreq
    if sfreq < LOWEST_SFREQ:
        return Heart(notes=[f"The ECG has {sfreq:g} Hz. Finding beats needs {LOWEST_SFREQ} Hz."])
    intervals = normal_intervals(recording, channel, checkpoint)
    covered = intervals.seconds.sum()
    extent = f"Normal heartbeats cover {covered / recording.seconds:.0%} of the ECG"
    if covered < max(_LEAST_SECONDS, _LEAST_SHARE * recording.seconds):
        return Heart(notes=[f"{extent} ({covered:.0f} s), which is too little to measure."])
    heart = Heart(intervals=intervals)
    if covered < (1 - _USUAL_LOSS) * recording.seconds:
        heart.notes.append(f"{extent}. The rest, with artefacts or irregular beats, is left out.")
    timeline = Timeline(recording)
    for ending, stages in _PERIODS.items():
        period = timeline.during(stages)
        values = _rate(intervals, period)
        if sfreq >= _VARIABILITY_SFREQ:
            values |= _variability(intervals, period)
        heart.values |= {name + ending: value for name, value in values.items()}
    if "rmssd" not in heart.values:
        heart.notes.append(
            f"Heart rate variability needs a minute of normal beats, at {_VARIABILITY_SFREQ} Hz "
            "or more."
        )
    return heart


def _rate(intervals: Intervals, period: Booleans) -> dict[str, float]:
    seconds = intervals.seconds[fall_in(period, intervals.ends)]
    return {"heart_rate": 60 / float(seconds.mean())} if seconds.sum() >= _LEAST_SECONDS else {}


def _variability(intervals: Intervals, period: Booleans) -> dict[str, float]:
    """Return the median RMSSD and SDNN of the period's whole windows that have enough beats."""
    by_window = []
    for start, stop in runs(period):
        for onset in range(start, stop - _WINDOW_SECONDS + 1, _WINDOW_SECONDS):
            window = slice(*np.searchsorted(intervals.ends, [onset, onset + _WINDOW_SECONDS]))
            ends, seconds = intervals.ends[window], intervals.seconds[window]
            # Two intervals are successive only if no beat between them was left out.
            successive = np.abs(np.diff(ends) - seconds[1:]) < 0.1
            if seconds.sum() >= _LEAST_COVERAGE * _WINDOW_SECONDS and successive.any():
                differences = np.diff(seconds)[successive]
                by_window.append((np.sqrt(np.mean(differences**2)), seconds.std(ddof=1)))
    if not by_window:
        return {}
    rmssd, sdnn = (1000 * np.median(by_window, axis=0)).tolist()
    return {"rmssd": rmssd, "sdnn": sdnn}
