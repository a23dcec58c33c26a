"""Cohorts with a marker that is sampled through the night, with real EEG as the background.

A night follows one of Sleep-EDF's real hypnograms. Each stage is filled with runs of the measures
of real epochs of that stage. Wake and N3 come from one of 16 real people, and the other stages
from one of the two whole nights. Bedtimes and the lengths of nights differ, and the EEG and the
simulated markers drift both with the time since the start and with the time of day.

Each builder takes a seed and returns a `TimedCohort` whose one target is `TARGET`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import public_data
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from hypnomark.core.observations import Series
from hypnomark.core.recording import Channel
from hypnomark.core.stages import STAGES, UNKNOWN, spelt_stage
from hypnomark.evaluation.courses.nights import TimedCohort, TimedNight
from hypnomark.foundation.arrays import Floats
from hypnomark.models.course.epochs import EPOCH_SECONDS, MEASURES, EpochMeasures, measure_recording
from hypnomark.reading import read_recording
from hypnomark.reading.results import Column
from hypnomark.validation import Contract

TARGET = "Marker"
PLANTED_MEASURE = "relative_delta"
_HOUR = 120
"""In epochs."""


@dataclass(frozen=True)
class Background:
    """One night's EEG, before any marker is put beside it."""

    person: int
    epochs: EpochMeasures
    start_of_day: float

    @property
    def hours(self) -> Floats:
        """Each epoch's time since the start."""
        return (np.arange(len(self.epochs.values)) + 0.5) / _HOUR

    @property
    def hours_after_midnight(self) -> Floats:
        """Each epoch's time of day, which is negative in the evening."""
        return (self.start_of_day / 3600 + 12) % 24 - 12 + self.hours


def clock_only(seed: int, people: int = 16, minutes: float = 20, nights: int = 1) -> TimedCohort:
    """A marker that follows the clock and nothing else, apart from the assay's noise."""
    rng = np.random.default_rng(seed)
    eeg = backgrounds(rng, people, nights)
    return _sampled(rng, eeg, [_clock(night) for night in eeg], minutes)


def clock_and_pulses(
    seed: int, people: int = 16, minutes: float = 20, nights: int = 1
) -> TimedCohort:
    """A marker with pulses of its own. Each person keeps their own size and phase of the curve."""
    rng = np.random.default_rng(seed)
    eeg = backgrounds(rng, people, nights)
    sizes, phases = rng.lognormal(0, 0.3, people), rng.normal(0, 0.7, people)
    courses = [
        sizes[night.person] * _clock(night, phases[night.person]) + 0.5 * _pulses(rng, night)
        for night in eeg
    ]
    return _sampled(rng, eeg, courses, minutes)


def planted(
    seed: int,
    people: int = 16,
    minutes: float = 20,
    r: float = 0.45,
    lag_minutes: float = 20,
    driver: str = PLANTED_MEASURE,
) -> TimedCohort:
    """A marker that follows a measure or a stage, besides the clock and pulses of its own.

    `r` is the correlation within a night, once the common curves are taken out, with the driver's
    mean over the 20 minutes around the time `lag_minutes` earlier.
    """
    rng = np.random.default_rng(seed)
    eeg = backgrounds(rng, people)
    drivers = [_smoothed(night, driver) for night in eeg]
    padded = np.full((people, max(map(len, drivers))), np.nan)
    for row, of_night in zip(padded, drivers, strict=True):
        row[: len(of_night)] = of_night
    common = np.nanmean(padded, axis=0)
    courses = []
    for night, of_night in zip(eeg, drivers, strict=True):
        epochs = np.arange(len(of_night))
        delayed = np.interp(epochs - 2 * lag_minutes, epochs, of_night - common[epochs])
        own = r * _standardised(delayed) + np.sqrt(1 - r**2) * _pulses(rng, night)
        courses.append(_clock(night) + 0.5 * own)
    return _sampled(rng, eeg, courses, minutes)


def real_glucose(seed: int, people: int = 16, nights: int = 1) -> TimedCohort:
    """Real nights of glucose every 5 minutes, beside the EEG of strangers."""
    rng = np.random.default_rng(seed)
    sensors = _glucose_nights()
    wearers = [sensors[place] for place in rng.permutation(len(sensors))[:people]]
    orders = [list(rng.permutation(len(of_wearer))) for of_wearer in wearers]
    timed = []
    for night in backgrounds(rng, people, nights):
        if not orders[night.person]:
            continue
        seconds_of_day, values = wearers[night.person][orders[night.person].pop()]
        seconds = (seconds_of_day - night.start_of_day) % 86_400
        kept = (seconds < night.epochs.seconds[-1]) & (rng.random(len(seconds)) > 0.05)
        timed.append(_night(night, seconds[kept], values[kept]))
    return _cohort(timed)


def anaesthesia() -> TimedCohort:
    """Seven real operations, with the monitor's BIS every 5 s."""
    nights = []
    sheet = pd.read_csv(public_data() / "anaesthesia/samples.csv").dropna()
    for person, (case, rows) in enumerate(sheet.groupby("participant")):
        series = Series(tuple(rows["seconds"]), tuple(rows["BIS"]), (None,) * len(rows))
        epochs = _measured(public_data() / f"anaesthesia/{case}.edf")
        nights.append(TimedNight(str(case), None, person, epochs, {TARGET: series}))
    return _cohort(nights)


def backgrounds(rng: np.random.Generator, people: int, nights: int = 1) -> list[Background]:
    """Each person has a scored sleeper, real donors of EEG and a habitual bedtime of their own.

    With `nights` above one, a person has between one and that many.
    """
    sleepers, donors = _hypnograms(), _donors()
    whole_nights = [donor for donor in donors if "REM" in donor]
    spread = np.vstack(list(whole_nights[0].values())).std(axis=0)
    result = []
    for person, sleeper in enumerate(rng.permutation(len(sleepers))[:people]):
        pools = whole_nights[rng.integers(2)] | donors[rng.integers(len(donors))]
        bedtime = rng.normal(23, 0.8)
        for turn in range(rng.integers(1, nights + 1)):
            hypnogram = sleepers[sleeper][turn % len(sleepers[sleeper])]
            stages = hypnogram[: int(rng.uniform(5, 9) * _HOUR)]
            values = _filled(rng, stages, pools)
            start = 3600 * (bedtime + rng.normal(0, 0.3)) % 86_400
            night = Background(person, EpochMeasures(values, stages), start)
            drift = 0.4 * np.tanh(night.hours_after_midnight - 3) + 0.6 * np.exp(-night.hours / 2)
            values += np.outer(drift, spread)
            values[rng.random(len(values)) < 0.03] = np.nan
            gap = rng.integers(len(values))
            values[gap : gap + rng.integers(_HOUR // 2)] = np.nan
            result.append(night)
    return result


def _filled(rng: np.random.Generator, stages: Sequence[str], pools: dict[str, Floats]) -> Floats:
    """Give each bout of a stage a run of real epochs, which keeps their autocorrelation."""
    bouts = []
    for stage, bout in groupby(stages):
        pool = pools.get(stage, pools["W"])
        bouts.append(pool[(rng.integers(len(pool)) + np.arange(len(list(bout)))) % len(pool)])
    return np.vstack(bouts)


def _clock(night: Background, phase_hours: float = 0.0) -> Floats:
    """A rise towards the morning like cortisol's, and a fall after lying down."""
    morning = np.tanh((night.hours_after_midnight - 3.5 - phase_hours) / 2)
    return morning + 0.6 * np.exp(-night.hours / 1.5)


def _pulses(rng: np.random.Generator, night: Background) -> Floats:
    """About one skewed pulse an hour, each with a half-life of 40 minutes, at unit variance."""
    epochs = len(night.hours) + 2 * _HOUR
    secreted = (rng.random(epochs) < 1 / _HOUR) * rng.lognormal(0, 0.6, epochs)
    level = lfilter([1], [1, -(0.5 ** (1 / 80))], uniform_filter1d(secreted, 20))
    return _standardised(level[2 * _HOUR :])


def _smoothed(night: Background, driver: str) -> Floats:
    if driver in STAGES:
        values = (np.array(night.epochs.stages) == driver).astype(float)
    else:
        values = night.epochs.values[:, MEASURES.index(driver)]
    return uniform_filter1d(np.nan_to_num(values - np.nanmean(values)), _HOUR // 3)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1.0)


def _sampled(
    rng: np.random.Generator, eeg: Sequence[Background], courses: Sequence[Floats], minutes: float
) -> TimedCohort:
    """Sample each log course unevenly, lose a tenth of the samples, and add the assay's faults."""
    nights, step = [], 60 * minutes
    for night, course in zip(eeg, courses, strict=True):
        end = night.epochs.seconds[-1]
        seconds = np.arange(rng.uniform(0, step), end, step)
        seconds = np.clip(seconds + step * rng.uniform(-0.15, 0.15, len(seconds)), 0, end)
        seconds = seconds[rng.random(len(seconds)) > 0.1]
        logs = np.interp(seconds / 3600, night.hours, course) + rng.normal(0, 0.07, len(seconds))
        nights.append(_night(night, seconds, 5 * np.exp(logs + rng.normal(0, 0.3)), limit=1.2))
    return _cohort(nights)


def _night(night: Background, seconds: Floats, values: Floats, limit: float = 0.0) -> TimedNight:
    beyond = tuple("<" if value < limit else None for value in values.tolist())
    series = Series(tuple(seconds.tolist()), tuple(np.maximum(values, limit).tolist()), beyond)
    samples = {TARGET: series} if len(seconds) else {}
    name = f"p{night.person}"
    return TimedNight(name, None, night.person, night.epochs, samples, night.start_of_day)


def _cohort(nights: Sequence[TimedNight]) -> TimedCohort:
    return TimedCohort([Column(TARGET, None, "number")], nights)


def _measured(path: Path) -> EpochMeasures:
    """Measure a public recording, whose only channel has no electrode's name."""
    recording = read_recording(path)
    sfreq = recording.channels[0].sfreq
    named = replace(recording, channels=(Channel("Cz", sfreq, "Cz"),))
    return measure_recording(named, Contract(electrodes=("Cz",), sfreq=sfreq))


@cache
def _donors() -> list[dict[str, Floats]]:
    """Each real person's epochs by stage. Their gains are arbitrary, so N3 is given one power."""
    donors = []
    absolute = np.array([name.startswith(("absolute", "total")) for name in MEASURES])
    for folder in ("sleep-nights", "sleep-wake-deep"):
        for path in sorted((public_data() / folder).glob("*.edf")):
            epochs = _measured(path)
            usable = np.isfinite(epochs.values).all(axis=1)
            stages, values = np.array(epochs.stages)[usable], epochs.values[usable]
            values[:, absolute] -= values[stages == "N3", -1].mean()
            donors.append({stage: values[stages == stage] for stage in STAGES if stage in stages})
    return donors


@cache
def _hypnograms() -> list[list[tuple[str, ...]]]:
    """Each sleeper's nights, from 15 minutes before the first N2."""
    sleepers: dict[str, list[tuple[str, ...]]] = {}
    for path in sorted((public_data() / "hypnograms/sleep-edf").glob("*.tsv")):
        rows = pd.read_csv(path, sep="\t")
        names = [spelt_stage(name) or UNKNOWN for name in rows["trial_type"]]
        stages = np.repeat(names, (rows["duration"] // EPOCH_SECONDS).astype(int)).tolist()
        asleep = np.isin(stages, STAGES[1:])
        # A nap in the day before is not the start of the night.
        mostly_asleep = uniform_filter1d(asleep.astype(float), 3 * _HOUR, origin=-_HOUR) > 0.5
        start = max(0, int(np.argmax(mostly_asleep & (np.array(stages) == "N2"))) - _HOUR // 4)
        sleepers.setdefault(path.name.split("_")[0], []).append(tuple(stages[start:]))
    return list(sleepers.values())


@cache
def _glucose_nights() -> list[list[tuple[Floats, Floats]]]:
    """Each wearer's well-covered nights, as seconds after midnight and values."""
    sheet = pd.read_csv(public_data() / "glucose-nights/samples.csv", parse_dates=["time"]).dropna()
    sheet["night"] = (sheet["time"] - pd.Timedelta(hours=12)).dt.date
    sheet["seconds"] = (sheet["time"] - sheet["time"].dt.normalize()).dt.total_seconds()
    return [
        [
            (rows["seconds"].to_numpy(), rows["Glucose (mg/dL)"].to_numpy(float))
            for _, rows in of_wearer.sort_values("time").groupby("night")
            if len(rows) >= 48
        ]
        for _, of_wearer in sheet.groupby("participant")
    ]
