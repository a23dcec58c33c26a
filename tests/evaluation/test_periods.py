"""The prospective figure, when an assay drifts while champions succeed each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import visits_of
from worded import table_model

from hypnomark.evaluation.periods import periods_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.models.readout.answer import Estimate
from hypnomark.prediction.cohorts import evaluate_answers
from hypnomark.prediction.loaded import TargetModel

FIRST_PEOPLE, LATER_PEOPLE = 30, 60


def prospective(seed, batch, r=0.0, drift=30.0):
    """Each champion answers `batch` people, with its training mean and what the EEG tells."""
    rng, count = np.random.default_rng(seed), FIRST_PEOPLE + LATER_PEOPLE
    eeg, noise = rng.normal(size=(2, count))
    results = 85 + drift * np.linspace(0, 1, count) + 10 * (r * eeg + np.sqrt(1 - r**2) * noise)
    recipe, answers = table_model(), {}
    for person in range(FIRST_PEOPLE, count):
        version = (person - FIRST_PEOPLE) // batch
        value = results[: FIRST_PEOPLE + version * batch].mean() + 10 * max(r, 0.1) * eeg[person]
        high = 1 / (1 + np.exp((100 - value) / 5))
        shares = {"low": 0.7 * (1 - high), "normal": 0.3, "high": 0.7 * high}
        estimate = Estimate("normal", shares, value, (value - 16, value + 16))
        answers[person] = TargetModel(recipe, "GLU", version).prediction(estimate, epochs=1)
    visits = visits_of({"GLU": results.tolist()}, np.arange(count))
    return evaluate_answers(recipe, visits, answers, TargetSettings())[0]


@pytest.mark.parametrize("batch", [1, 15])
def test_drift_alone_gives_no_prospective_correlation(batch):
    scores = [prospective(seed, batch) for seed in range(8)]
    assert abs(np.mean([x.spearman for x in scores])) < 0.15
    assert abs(np.mean([x.added_correlation for x in scores])) < 0.15
    assert abs(np.mean([x.auc for x in scores]) - 0.5) < 0.06
    assert sum(x.p_value <= 0.05 for x in scores) <= 2


def test_a_real_relation_shows_with_drift_and_without():
    steady, drifting = (prospective(0, 15, r=0.7, drift=drift) for drift in (0, 30))
    assert min(steady.spearman, drifting.spearman) > 0.5 and drifting.p_value < 0.001
    assert drifting.bias < -5 and drifting.r2 < 0 < steady.r2


@given(st.lists(st.integers(1, 12), max_size=60))
def test_periods_follow_the_versions_and_hold_six_people(versions):
    versions = np.array(versions, int)
    periods = periods_of(versions, np.arange(len(versions)))
    assert (np.diff(periods[np.argsort(versions)]) >= 0).all()
    assert all(len(set(periods[versions == version])) == 1 for version in versions)
    assert not periods.any() or np.bincount(periods).min() >= 6
