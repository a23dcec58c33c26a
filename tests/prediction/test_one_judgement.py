"""Familiarity is judged once for a recording."""

import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from formats import edf
from hypothesis import given
from hypothesis import strategies as st
from labs import COHORT

from hypnomark import Predictor
from hypnomark.core.stages import Hypnogram
from hypnomark.prediction.familiarity import FAR_BEYOND, Judgement
from hypnomark.prediction.loading import Request
from hypnomark.prediction.markers import answer_markers
from hypnomark.prediction.measuring import sample_epochs
from hypnomark.prediction.model import MarkerModel
from hypnomark.prediction.stated_stage import stages_that_look_awake
from hypnomark.reading import read_recording
from hypnomark.reading.leads import with_leads
from hypnomark.reading.source import ReadOptions

ARCHIVES = sorted(Path(__file__).parents[1].glob("compatibility/simulated-format-*.tar.xz"))


def scored(folder, signals, stages, automatic=False):
    recording = read_recording(edf(folder / "a.edf", signals, sfreq=500), ReadOptions())
    return replace(recording, hypnogram=Hypnogram(tuple(stages), automatic=automatic))


def asleep(stage):
    """Three simulated epochs of somebody whom the `trained` study has not seen."""
    return np.hstack(list(COHORT.epochs_of(COHORT.people[-1], stage)))


def awake():
    """Three simulated epochs with a strong alpha rhythm and muscle noise."""
    rng, time = np.random.default_rng(0), np.arange(45000) / 500
    return 15 * np.sin(2 * np.pi * 10 * time) + rng.normal(0, 25, (19, 45000))


def looks_awake(recording):
    return stages_that_look_awake([recording], list(recording.electrodes), lambda: None)


def ask(recording, models, served, stage=None):
    request, warnings = Request([recording], None, stage, ReadOptions()), []
    found = answer_markers(request, models, None, warnings, False, lambda: None, served=served)
    (unfamiliar,) = {prediction.unfamiliar for prediction in found}
    assert unfamiliar == any("unlike" in warning for warning in warnings)
    return unfamiliar


@given(st.lists(st.floats(0, 3), min_size=1, max_size=12))
def test_models_that_agree_decide_and_asking_them_twice_changes_nothing(distances):
    unfamiliar = Judgement(distances, []).unfamiliar
    if max(distances) < 0.999:
        assert not unfamiliar
    if min(distances) > 1.001 or max(distances) > FAR_BEYOND:
        assert unfamiliar
    assert Judgement(distances * 2, []).unfamiliar == unfamiliar


def test_more_models_raise_no_more_false_alarms():
    rng = np.random.default_rng(0)
    distances = np.exp(0.1 * (rng.normal(size=(2000, 20)) - 1.645))
    alone, together = (
        np.mean([Judgement(row[:models].tolist(), []).unfamiliar for row in distances])
        for models in (1, 20)
    )
    assert together < alone < 0.07


@pytest.mark.parametrize("stage", ["N2", "N3", "REM"])
def test_wake_given_as_sleep_is_noticed_at_any_gain(stage, tmp_path):
    for gain in (1, 0.05):
        assert looks_awake(scored(tmp_path, gain * awake(), [stage] * 3)) == [stage]
        assert not looks_awake(scored(tmp_path, gain * asleep(stage), [stage] * 3))


def test_wake_light_sleep_automatic_stages_and_flat_epochs_are_not_doubted(tmp_path):
    assert not looks_awake(scored(tmp_path, awake(), ["W", "N1", "?"]))
    assert not looks_awake(scored(tmp_path, awake(), ["N2"] * 3, automatic=True))
    signals = asleep("N2")
    signals[:, :15000] = 0
    assert not looks_awake(scored(tmp_path, signals, ["N2"] * 3))


def test_real_wake_scored_as_deep_sleep_is_noticed(real_data):
    for path in sorted(real_data.glob("sleep-wake-deep/*.edf"))[:6:2]:
        recording = with_leads(read_recording(path, ReadOptions()))
        swapped = tuple({"W": "N3", "N3": "W"}.get(x, x) for x in recording.hypnogram.stages)
        assert not looks_awake(recording)
        assert looks_awake(replace(recording, hypnogram=Hypnogram(swapped))) == ["N3"]


def test_a_long_stage_is_sampled_from_end_to_end_and_a_short_one_whole(tmp_path):
    recording = scored(tmp_path, asleep("N2"), ["N2", "N2", "N3"])
    sample = sample_epochs([recording], 1, {"N2", "N3"})
    assert len(sample) == 32 and {(0, 0), (0, 59), (0, 60), (0, 89)} <= sample
    assert sample_epochs([recording] * 2, 30, {"N3"}) == {(0, 2), (1, 2)}


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_verdict_is_the_same_whichever_model_or_stage_is_asked(trained, tmp_path, shuffled):
    served = Predictor(trained, alias="challenger").store.of_kind(MarkerModel)
    deep = np.random.default_rng(0).permutation(asleep("N3")) if shuffled else asleep("N3")
    night = scored(tmp_path, np.hstack([asleep("N2"), deep]), ["N2"] * 3 + ["N3"] * 3)
    verdicts = [ask(night, [model], served) for model in served]
    verdicts += [ask(night, served, served, stage) for stage in (None, "N2", "N3")]
    assert set(verdicts) == {shuffled}


def test_an_epoch_with_another_stages_spectrum_is_noticed(trained, tmp_path):
    predictor = Predictor(trained)

    def warnings(stage):
        answer = predictor.predict(scored(tmp_path, asleep(stage)[:, :15000], ["N3"]))
        return [warning for warning in answer.warnings if "spectrum of the N3 epochs" in warning]

    assert warnings("N1") and not warnings("N3")


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_stored_models_notice_wake_given_as_sleep(archive, tmp_path):
    with tarfile.open(archive) as files:
        files.extractall(tmp_path, filter="data")
    predictor = Predictor(tmp_path / "biomarkers", alias="challenger")
    answer = predictor.predict(scored(tmp_path, awake(), ["N2"] * 3))
    assert all(prediction.unfamiliar for prediction in answer.predictions)
    assert any("given as N2 is unlike sleep" in warning for warning in answer.warnings)
