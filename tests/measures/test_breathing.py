import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polysomnograms import in_memory, spo2

from hypnomark.core.events import ScoredEvent
from hypnomark.core.recording import Span
from hypnomark.measures import breathing

HOUR = 3600
ONSETS = range(150, 3400, 200)


def analysed(signal, sfreq=1, **fields):
    return breathing.analyse(in_memory("spo2", signal, sfreq, **fields))


@pytest.mark.parametrize("depth", [2, 3, 4, 10, 25])
@pytest.mark.parametrize(("length", "spacing"), [(24, 24), (30, 45), (60, 70), (120, 300)])
def test_planted_desaturations_are_counted_from_three_points(depth, length, spacing):
    onsets = range(100, HOUR - 200, spacing)
    found = analysed(np.round(spo2(HOUR, onsets, depth, length))).values
    assert found["odi"] == (len(onsets) if depth >= 3 else 0)
    assert found["lowest_spo2"] == 96 - depth


@pytest.mark.parametrize("sfreq", [0.2, 0.25, 1, 3, 10.24, 500])
@pytest.mark.parametrize("scale", [1, 0.01])
def test_any_rate_and_fractions_give_the_same_figures(sfreq, scale):
    found = analysed(scale * np.round(spo2(1200, ONSETS[:5], 8, 40, sfreq)), sfreq).values
    assert found.keys() == breathing.MEASURES.keys() - {"ahi", "arousal_index"}
    assert found["odi"] == pytest.approx(15)
    assert found["mean_spo2"] == pytest.approx(96 - 5 * 160 / 1200, abs=0.05)
    assert found["hypoxic_burden"] == pytest.approx(15 * 160 / 60, rel=0.06)


@pytest.mark.parametrize("step", [100 / 65535, 127 / 4095, 100 / 255])
@pytest.mark.parametrize("baseline", [93, 95, 98, 100])
def test_a_scaling_error_moves_no_threshold(step, baseline):
    stored = np.round(np.round(spo2(HOUR, ONSETS, 3, baseline=baseline)) / step) * step
    found = analysed(stored).values
    assert (found["odi"], found["minutes_under_90"]) == (len(ONSETS), 0)


@pytest.mark.parametrize(("sfreq", "noise"), [(1, 0.05), (1, 0.3), (32, 1)])
@pytest.mark.parametrize("depth", [0, 2, 3, 5])
def test_noise_neither_makes_nor_hides_a_desaturation(sfreq, noise, depth):
    signal = np.round(spo2(HOUR, ONSETS, depth, 40, sfreq))
    signal += noise * np.random.default_rng(0).standard_normal(len(signal))
    assert analysed(signal, sfreq).values["odi"] == (len(ONSETS) if depth >= 3 else 0)


FAULTS = {
    "zeros": np.zeros(60),
    "one zero": np.zeros(1),
    "127": np.full(60, 127),
    "not a number": np.full(60, np.nan),
    "abrupt fall": np.r_[85, 74, np.full(60, 65), 80],
    "slide": np.r_[np.linspace(96, 0, 120), np.linspace(0, 96, 120)],
    "slide in steps": np.repeat(np.r_[88:0:-8, 0:96:8], 25),
    "slide that breaks off": np.r_[np.linspace(96, 78, 60), np.zeros(30), np.linspace(70, 96, 60)],
    "wrong values around": np.r_[91, 88, 92, 87, np.zeros(30), np.full(30, 72), 93, 88, 91],
    "flicker": np.tile([0, 0, 88, 95, 84, 127, 90], 20),
    "spike": np.full(2, 86),
    "spike upwards": np.full(1, 100),
}


@pytest.mark.parametrize("sfreq", [1, 16])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_probe_that_fell_off_is_no_desaturation(fault, sfreq):
    signal = np.round(spo2(HOUR, [300, 900, 3000], 4))
    signal[1500 : 1500 + len(FAULTS[fault])] = np.round(FAULTS[fault])
    night = analysed(np.interp(np.arange(HOUR * sfreq) / sfreq, range(HOUR), signal), sfreq)
    valid_hours = np.isfinite(night.saturation).sum() / HOUR
    assert valid_hours > 1 - (len(FAULTS[fault]) + 30) / HOUR
    assert night.values["odi"] == pytest.approx(3 / valid_hours)
    assert (night.values["lowest_spo2"], night.values["minutes_under_90"]) == (92, 0)


def test_a_lasting_low_level_is_time_under_90_and_no_desaturation():
    signal = np.round(np.interp(range(HOUR), [600, 660, 2400, 2460], [93, 86, 86, 93]))
    signal[1500] = 0
    found = analysed(signal).values
    assert found["odi"] == 0 and found["minutes_under_90"] == pytest.approx(30, abs=0.5)
    assert found["share_under_90"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("valid", [0, 200, 1500])
def test_too_little_valid_signal_gives_a_note_and_no_figure(valid):
    night = analysed(np.r_[spo2(valid), np.zeros(HOUR - valid)])
    assert not night.values and "too little" in night.notes[-1]


def test_wake_gaps_and_stretches_marked_bad_are_no_sleep():
    signal = np.round(spo2(HOUR, [100, 700, 1190, 2000, 3100], 6))
    events = tuple(ScoredEvent("apnoea", onset, 15) for onset in (90, 590, 690, 1990, 3090, 9000))
    found = analysed(
        signal,
        stages=["W"] * 20 + ["N2"] * 200,
        spans=(Span(0, 1205), Span(1805, 1795)),
        bad=(Span(3000, 600),),
        events=events,
    ).values
    assert (found["odi"], found["ahi"]) == (4, 4)


def test_an_index_needs_events_of_its_kind_and_counts_each_once():
    arousals = (ScoredEvent("arousal", 100, 5), ScoredEvent("arousal", 100.2, 5))
    night = analysed(spo2(HOUR), events=arousals)
    assert night.values["arousal_index"] == 1 and "ahi" not in night.values
    assert "no AHI" in night.notes[0]
    in_wake = (ScoredEvent("hypopnoea", 5, 10),)
    found = analysed(spo2(HOUR), stages=["W"] + ["N2"] * 119, events=in_wake).values
    assert found["ahi"] == found["hypoxic_burden"] == 0 and "arousal_index" not in found


def test_a_recording_without_stages_has_levels_and_no_index():
    night = analysed(spo2(HOUR, ONSETS), stages=None, events=(ScoredEvent("apnoea", 5, 10),))
    assert night.values.keys() == {"mean_spo2", "lowest_spo2"} and "sleep" in night.notes[0]


@pytest.mark.parametrize("depth", [2, 4, 12])
@pytest.mark.parametrize(("length", "spacing"), [(30, 30), (40, 60), (70, 200)])
def test_the_hypoxic_burden_is_the_area_of_the_dips_that_follow_scored_events(
    depth, length, spacing
):
    onsets = range(200, 2400, spacing)
    events = tuple(ScoredEvent("apnoea", onset - 15, 20) for onset in onsets)
    without_event = [2800, 3200]
    found = analysed(spo2(HOUR, [*onsets, *without_event], depth, length), events=events).values
    assert found["hypoxic_burden"] == pytest.approx(len(onsets) * depth * length / 120, rel=0.03)


@settings(max_examples=40)
@given(
    levels=st.lists(st.floats(width=32) | st.integers(60, 100), min_size=1, max_size=60),
    held=st.integers(1, 40),
    onsets=st.lists(st.floats(-200, 3000), max_size=4),
)
def test_any_signal_gives_possible_figures_or_none(levels, held, onsets):
    events = tuple(ScoredEvent("apnoea", onset, 10) for onset in onsets)
    found = analysed(np.repeat(levels, held), events=events).values
    assert all(0 <= value < np.inf for value in found.values())
    assert 50 < found.get("lowest_spo2", 51) <= found.get("mean_spo2", 100) + 1e-9 < 100.01
