"""Breathing and the heart, from a file to `hypnomark measure` and the night's page."""

import subprocess
import sys

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from labs import sleeper
from layout import layout_faults
from polysomnograms import beat_times, ecg, spo2
from studies import Terminal

STAGES = ["W"] * 4 + ["N2"] * 12 + ["REM"] * 8
ONSETS = [30, 150, 250, 350, 500, 600]
"""The first is in wake, and the other five are in ten minutes of sleep."""


def write_night(folder, label="EEG C3-M2", saturation=None, others=True):
    signals = [EdfSignal(sleeper(STAGES, 0, wave=160), 100, label=label, physical_dimension="uV")]
    events = []
    if others:
        saturation = np.round(spo2(720, ONSETS, 3)) if saturation is None else saturation
        signals += [
            EdfSignal(saturation, 1, label="SpO2", physical_dimension="%", physical_range=(0, 127)),
            EdfSignal(ecg(720, beat_times(720, 66)), 128, label="ECG", physical_dimension="mV"),
        ]
        events += [EdfAnnotation(onset - 15, 20, "Obstructive Apnea") for onset in ONSETS]
        events += [EdfAnnotation(onset + 5, 4, "Arousal") for onset in ONSETS[:3]]
    Edf(signals, annotations=events).write(folder / "a.edf")
    (folder / "a.hypnogram.txt").write_text("\n".join(STAGES))
    return Terminal(folder)


def test_measure_gives_breathing_and_heart_beside_the_eeg_that_a_preset_names(tmp_path):
    found = write_night(tmp_path, "EEG1").json("measure", "a.edf", "--preset", "mesa")
    assert list(found["channels"]) == ["Fz-Cz"]
    assert [found["breathing"][name] for name in ("odi", "ahi", "arousal_index")] == [30, 30, 12]
    assert found["heart"]["heart_rate_REM"] == pytest.approx(66, abs=0.5)
    assert found["heart"]["heart_rate_N3"] is None and found["notes"] == []
    assert found["other_units"].keys() == found["breathing"].keys() | found["heart"].keys()


def test_missing_signals_get_a_note_and_no_warning(tmp_path):
    found = write_night(tmp_path, "AF7", others=False).json("measure", "a.edf")
    assert list(found["channels"]) == ["AF7"]
    assert found["breathing"] is None and found["heart"] is None
    for signal in ("SpO2", "ECG"):
        assert signal in " ".join(found["notes"]) and signal not in " ".join(found["warnings"])


def test_a_dead_oximeter_gets_a_warning_and_costs_no_other_figure(tmp_path):
    shell = write_night(tmp_path, saturation=np.zeros(720))
    printed = shell.run("hypnomark", "measure", "a.edf")
    assert "SpO2 is valid in 0 of 10 minutes of sleep" in printed.stderr
    assert "apnoea-hypopnoea index" in printed.stdout and "RMSSD" in printed.stdout
    assert "desaturation" not in printed.stdout


def test_the_night_s_page_shows_them_all_in_view(tmp_path):
    write_night(tmp_path).run("hypnomark", "inspect", "a.edf", "--html", "night.html")
    page = (tmp_path / "night.html").read_text("utf-8")
    assert all(title in page for title in ("desaturation index", "hypoxic burden", "SDNN"))
    assert layout_faults(tmp_path / "night.html") == []


def test_the_beat_detector_is_not_imported_before_an_ecg_is_measured():
    code = "import sys, hypnomark.prediction.polysomnogram; sys.exit('sleepecg' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
