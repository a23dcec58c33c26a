import numpy as np
import pytest
from polysomnograms import beat_times, ecg, in_memory

from hypnomark.core.recording import Span
from hypnomark.measures import heart
from hypnomark.reading import read_recording


def analysed(signal, sfreq=128, **fields):
    return heart.analyse(in_memory("ecg", signal, sfreq, **fields))


def true_values(beats):
    intervals = np.diff(beats)
    return {
        "heart_rate": pytest.approx(60 / intervals.mean(), abs=0.3),
        "rmssd": pytest.approx(1000 * np.sqrt(np.mean(np.diff(intervals) ** 2)), rel=0.06),
        "sdnn": pytest.approx(1000 * intervals.std(), rel=0.06),
    }


def of_whole(found):
    return {name: found.values[name] for name in heart.OF_WHOLE_RECORDING}


@pytest.mark.parametrize(("sfreq", "gain"), [(100, 1000), (128, -1e-6), (250.5, -1e6), (512, 1)])
@pytest.mark.parametrize("rate", [38, 60, 140])
def test_planted_beats_are_measured_at_any_rate_gain_and_polarity(sfreq, gain, rate):
    beats = beat_times(120, rate, swing=0.02)
    found = analysed(gain * (5 + ecg(120, beats, sfreq)), sfreq)
    assert of_whole(found) == true_values(beats) and not found.notes
    assert np.abs(found.intervals.ends[:, None] - beats).min(axis=1).max() < 0.01
    assert 0.95 * len(beats) < len(found.intervals.ends) < len(beats)


def test_each_stage_has_its_own_figures():
    slow = beat_times(120, 55, 0.06)
    fast = slow[-1] + 0.3 + beat_times(120, 75, 0.02)
    signal = ecg(240, [*slow, *fast])
    found = analysed(signal, stages=["N3"] * 4 + ["REM"] * 4).values
    for stage, beats in (("N3", slow), ("REM", fast)):
        assert {name: found[f"{name}_{stage}"] for name in true_values(beats)} == true_values(beats)
    assert len(found) == 9 and found.keys() <= heart.MEASURES.keys()
    unscored = analysed(signal, stages=None).values
    assert unscored["heart_rate_unscored"] == unscored["heart_rate"]


def test_ectopic_and_missing_beats_add_no_variability():
    beats = beat_times(300)
    atrial = beats.copy()
    atrial[10::40] -= 0.3
    kept = np.delete(atrial, np.r_[20:290:40, 35:290:80])
    ventricular = ecg(300, beats[20:290:40] - 0.15, noise=0, width=3)
    assert of_whole(analysed(ecg(300, kept) - 2 * ventricular)) == true_values(beats)


@pytest.mark.parametrize("fault", ["flat", "noise", "not a number"])
def test_a_faulty_stretch_is_left_out(fault):
    beats = beat_times(400)
    signal = ecg(400, beats)
    noise = 20 * np.random.default_rng(0).standard_normal(125 * 128)
    signal[100 * 128 : 225 * 128] = {"flat": 0, "noise": noise, "not a number": np.nan}[fault]
    found = analysed(signal)
    assert of_whole(found) == true_values(beats) and "left out" in found.notes[0]
    assert not ((found.intervals.ends > 100) & (found.intervals.ends < 225)).any()


@pytest.mark.parametrize("lead", ["flat", "white", "brown", "hum", "alpha", "steps", "one step"])
def test_a_lead_without_a_heart_gives_a_note_and_no_figure(lead):
    time = np.arange(300 * 128) / 128
    noise = np.random.default_rng(1).standard_normal(len(time))
    signal = {
        "flat": 0 * time,
        "white": noise,
        "brown": noise.cumsum(),
        "hum": np.sin(2 * np.pi * 50 * time),
        "alpha": np.sin(2 * np.pi * 10 * time) + 0.2 * noise,
        "steps": np.round(noise / 5),
        "one step": time > 100,
    }[lead]
    found = analysed(signal)
    assert not found.values and "too little" in found.notes[0]


def test_no_interval_reaches_across_a_gap():
    beats = beat_times(300)
    spans = (Span(0, 100), Span(101, 2), Span(150.25, 149.75))
    found = analysed(ecg(300, beats), spans=spans)
    assert of_whole(found) == true_values(beats)
    assert np.abs(found.intervals.ends[:, None] - beats).min(axis=1).max() < 0.01
    assert not ((found.intervals.ends > 100) & (found.intervals.ends < 151)).any()


def test_a_slow_ecg_gives_what_it_can_and_says_why():
    beats = beat_times(90)
    found = analysed(ecg(90, beats, 64), 64)
    assert found.values["heart_rate"] == true_values(beats)["heart_rate"]
    assert "rmssd" not in found.values and "100 Hz" in found.notes[0]
    assert "needs 64 Hz" in analysed(ecg(90, beats, 50), 50).notes[0]


@pytest.mark.parametrize("name", ["Subject00_2", "Subject03_2", "Subject18_2"])
def test_a_real_ecg_gives_the_heart_rate_of_an_independent_detector(real_data, name):
    from wfdb.processing import xqrs_detect

    recording = read_recording(real_data / "arithmetic" / f"{name}.edf")
    (microvolts,) = recording.read([recording.first_of("ecg")], 0, recording.end)
    intervals = np.diff(xqrs_detect(microvolts / 1000.0, 500, verbose=False)) / 500
    assert heart.measure(recording)["heart_rate"] == pytest.approx(60 / intervals.mean(), abs=1)
