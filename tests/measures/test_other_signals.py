"""Breathing and the heart are kept with a study's nights, and no model reads them."""

from dataclasses import replace

import numpy as np
import pytest
from polysomnograms import beat_times, ecg, spo2
from synthetic import recording, visits_of

from hypnomark.artifacts.sweeps import _judge_hypotheses
from hypnomark.core.events import ScoredEvent
from hypnomark.core.stages import Hypnogram
from hypnomark.evaluation.associations.measures import sleep_measures, without_repeats
from hypnomark.evaluation.hypothesis_models import SupportedHypothesis
from hypnomark.evaluation.questions import questions_of
from hypnomark.measures import measure_named
from hypnomark.models.extraction import SummarySettings, extract_features
from hypnomark.models.night.summary import Summary
from hypnomark.params import Params
from hypnomark.training.cross_validation import Training
from hypnomark.training.learners.night_measure import NightMeasure
from hypnomark.training.markers.data import Dataset, MarkerStudy
from hypnomark.training.night.reading import reading_for

PARAMS = Params(
    contract={"electrodes": ["C3", "C4"], "sfreq": 100, "min_sfreq": 100},
    features={"measures": ["spectra", "breathing", "heart"]},
)


def polysomnogram(minutes, apnoeas):
    """Simulated N2, with a desaturation after each apnoea."""
    seconds, onsets = 60 * minutes, range(60, 60 + 80 * apnoeas, 80)

    def plant(signals):
        signals[2] = np.round(spo2(seconds, onsets, 5, 30))
        signals[3] = ecg(seconds, beat_times(seconds))

    night = recording(seconds, [100, 100, 1, 128], ["C3", "C4", "SpO2", "ECG"], edit=plant)
    *eeg, oximeter, heart = night.channels
    return replace(
        night,
        channels=(*eeg, replace(oximeter, kind="spo2"), replace(heart, kind="ecg")),
        hypnogram=Hypnogram.constant("N2", seconds),
        events=tuple(ScoredEvent("apnoea", onset - 15, 20) for onset in onsets),
    )


def summary_of(night, features=PARAMS.features):
    settings = SummarySettings(PARAMS.features.measures)
    given = {"contract": PARAMS.contract, "cleaning": PARAMS.cleaning, "features": features}
    return extract_features(night, [0, 1], **given, summaries=[settings]).summaries[settings]


@pytest.fixture(scope="module")
def summary():
    return summary_of(polysomnogram(minutes=6, apnoeas=3))


def test_a_visits_index_is_its_events_over_its_hours_of_sleep(summary):
    nights = [summary, summary_of(polysomnogram(minutes=12, apnoeas=1))]
    visit = Summary.of_visit([Summary.from_arrays(night.arrays()) for night in nights])
    columns = {column.name: column for column in sleep_measures([visit])}
    assert columns["ahi"].values == columns["odi"].values == pytest.approx(4 / (18 / 60))
    assert columns["heart_rate_N2"].values == pytest.approx(60, abs=1)
    signals = [columns[name].signal for name in ("total_power_N2", "odi", "heart_rate_N2")]
    assert signals == ["EEG", "breathing", "ECG"]
    assert "arousal_index" not in columns


def test_an_unscored_recording_gives_the_table_each_heart_measure_once():
    night = replace(polysomnogram(minutes=6, apnoeas=3), hypnogram=None)
    measures = sleep_measures([summary_of(night)])
    left_out = {x.name for x in measures} - {x.name for x in without_repeats(measures)}
    assert left_out == {"heart_rate_unscored", "rmssd_unscored", "sdnn_unscored"}
    assert "sdnn_unscored" in [x.name for x in without_repeats(measures, ["SDNN_unscored"])]


def test_a_recording_of_eeg_alone_has_only_measures_of_the_eeg():
    values = summary_of(recording(60, 100, ["C3", "C4"])).values
    assert {measure_named(name).signal for name in values} == {"EEG"}


def test_prediction_measures_nothing_but_the_eeg():
    as_in_prediction = PARAMS.features.covering(("coh:alpha",))
    values = summary_of(polysomnogram(minutes=6, apnoeas=3), as_in_prediction).values
    assert {measure_named(name).signal for name in values} == {"EEG"}


def test_no_model_reads_them_and_a_supported_hypothesis_says_so(summary):
    visits = visits_of({"GLU": np.arange(80.0, 110)}, np.arange(30))
    questions = questions_of(visits, PARAMS.targets)
    data = Dataset({}, np.array([]), np.array([]), visits, [summary] * 30)
    settings = PARAMS.contract, PARAMS.cleaning, PARAMS.features, PARAMS.train, PARAMS.evaluation
    hypotheses = [SupportedHypothesis("GLU", "odi", ())]
    study = MarkerStudy(data, [questions.asked[0].target], *settings, hypotheses)
    assert {measure_named(name).signal for name in reading_for(study).measures} == {"EEG"}
    assert NightMeasure.plan(study, {}) == []
    measures, untrained = sleep_measures(data.summaries), Training({}, {}, [])
    _, (note,) = _judge_hypotheses(hypotheses, questions, measures, untrained, 99, False)
    assert "It gets no model, because models read only the EEG." in note
