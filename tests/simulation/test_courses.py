import csv
import json
from datetime import datetime

import numpy as np
import pytest
import typer
from edfio import read_edf
from scipy.signal import periodogram
from typer.testing import CliRunner

from hypnomark.cli.simulate import simulate
from hypnomark.errors import InputError
from hypnomark.simulation import (
    MANIFEST,
    SAMPLES,
    Cohort,
    CourseCohort,
    write_cohort,
    write_course_cohort,
)

TINY = CourseCohort(2, epochs=60)


def run(folder, *options):
    app = typer.Typer()
    app.command()(simulate)
    return CliRunner().invoke(app, [str(folder), "--course", "--epochs", "60", *options])


def correlation_at(cohort, marker, lag_minutes):
    """Correlate the steps between samples with those of slow-wave activity, some time earlier."""
    steps, slow_steps = [], []
    for night in cohort.nights:
        seconds = 30 * (np.arange(len(night.stages)) + 0.5)
        earlier = np.interp(night.sample_seconds - 60 * lag_minutes, seconds, night.slow_waves)
        steps.extend(np.diff(np.log(night.samples[marker])))
        slow_steps.extend(np.diff(earlier))
    return np.corrcoef(steps, slow_steps)[0, 1]


def test_nights_differ_in_length_and_bedtime_and_deep_sleep_gives_way_to_rem():
    nights = CourseCohort().nights
    assert len({len(night.stages) for night in nights}) > 10
    assert len({night.start for night in nights}) > 10
    early = [stage for night in nights for stage in night.stages[:360]]
    late = [stage for night in nights for stage in night.stages[-360:]]
    assert early.count("N3") > 2 * late.count("N3")
    assert late.count("REM") > 1.5 * early.count("REM")


def test_only_cortisol_follows_slow_waves_and_at_the_planted_lag():
    cohort = CourseCohort(40)
    by_lag = {lag: correlation_at(cohort, "Cortisol", lag) for lag in range(-40, 61, 10)}
    assert min(by_lag, key=by_lag.get) == 20
    assert by_lag[20] < -0.6
    assert abs(correlation_at(cohort, "Melatonin", 20)) < 0.15
    assert abs(correlation_at(CourseCohort(40, effect_size=0), "Cortisol", 20)) < 0.15


def test_the_eeg_holds_the_slow_waves_that_cortisol_follows():
    cohort = CourseCohort(1, epochs=180)
    night = cohort.nights[0]
    hertz, power = periodogram(cohort.eeg_of(night)[1].reshape(-1, 3000), 100)
    delta = np.log(power[:, (hertz >= 0.5) & (hertz < 4)].sum(axis=1))
    assert np.corrcoef(delta, night.slow_waves)[0, 1] > 0.95


def test_the_sheet_gives_each_sample_its_time_in_the_recording(tmp_path):
    result = run(tmp_path, "--participants", "2")
    assert "--samples" in result.output
    night = TINY.nights[1]
    edf = read_edf(tmp_path / "sub-B.edf")
    assert edf.duration == 30 * len(night.stages)
    lines = (tmp_path / SAMPLES).read_text().splitlines()
    rows = [row for row in csv.DictReader(lines) if row["Participant"] == "B"]
    offsets = [(datetime.fromisoformat(row["Time"]) - edf.startdatetime).seconds for row in rows]
    assert offsets == list(night.sample_seconds) != []
    assert [float(row["Cortisol (nmol/L)"]) for row in rows] == list(night.samples["Cortisol"])
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    assert manifest["simulated"] is True
    assert CourseCohort(**manifest["settings"]) == TINY


def test_either_kind_of_simulation_replaces_the_other_but_not_an_edited_sheet(tmp_path):
    write_course_cohort(tmp_path, TINY)
    write_cohort(tmp_path, Cohort(1, epochs=1), nights=True)
    assert not (tmp_path / SAMPLES).exists()
    write_course_cohort(tmp_path, TINY)
    (tmp_path / SAMPLES).write_text("my own samples")
    with pytest.raises(InputError, match=SAMPLES):
        write_course_cohort(tmp_path, TINY)
    assert (tmp_path / SAMPLES).read_text() == "my own samples"


def test_options_of_the_other_cohort_are_refused(tmp_path):
    assert "--visits" in str(run(tmp_path, "--visits", "2").exception)
    assert not list(tmp_path.iterdir())
