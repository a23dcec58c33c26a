"""Write a simulated cohort with timed results, as a lab would hold it."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

from hypnomark.foundation.progress import progress
from hypnomark.simulation.courses import LAG_MINUTES, UNITS, CourseCohort
from hypnomark.simulation.folder import SAMPLES, simulation_in, write_night
from hypnomark.simulation.whole_nights import ELECTRODES, SFREQ


def write_course_cohort(folder: Path, cohort: CourseCohort) -> None:
    """Fill a new or empty folder, or replace the simulation in it. Progress goes to stderr."""
    with simulation_in(folder, SAMPLES, _sheet(cohort), _description(cohort), "2.2 MB an hour"):
        for night in progress(cohort.nights, len(cohort.nights), "Simulating"):
            signals = dict(zip(ELECTRODES, cohort.eeg_of(night).astype(float), strict=True))
            write_night(folder / f"sub-{night.name}.edf", signals, SFREQ, night.stages, night.start)


def _sheet(cohort: CourseCohort) -> bytes:
    """Return the timed results as CSV, with a row for each sample."""
    rows = [["Participant", "Time", *(f"{marker} ({unit})" for marker, unit in UNITS.items())]]
    for night in cohort.nights:
        for number, seconds in enumerate(night.sample_seconds):
            time = night.start + timedelta(seconds=seconds)
            values = [f"{night.samples[marker][number]:.1f}" for marker in UNITS]
            rows.append([night.name, f"{time:%Y-%m-%d %H:%M}", *values])
    return "".join(",".join(row) + "\n" for row in rows).encode()


def _description(cohort: CourseCohort) -> dict[str, object]:
    """Return the cohort's settings and what was planted in it, for the manifest."""
    link = {"marker": "Cortisol", "band": "delta", "direction": "down", "lag_minutes": LAG_MINUTES}
    return {
        "settings": asdict(cohort),
        "sfreq": SFREQ,
        "unit": "uV",
        "electrodes": ELECTRODES,
        "planted_effects": [link] if cohort.effect_size else [],
    }
