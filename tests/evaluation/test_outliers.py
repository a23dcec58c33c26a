"""One or two slips in the results neither decide a verdict nor go unmentioned."""

import numpy as np
import pytest
from synthetic import by_ridge, visits_of

from hypnomark.evaluation.outliers import limits
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings

SLIPS = [(10,), (0.1,), (10, 10), (0.1, 0.1), (10, 0.1), (-1,), (0,), (10, 1000)]


def asked(values, people=None, outliers="limit"):
    people = range(len(values)) if people is None else people
    visits = visits_of({"X": [None if np.isnan(x) else float(x) for x in values]}, people)
    questions = questions_of(visits, TargetSettings(outliers=outliers))
    return questions.asked[0].target, questions.notes


def with_slips(values, factors):
    return values * np.r_[factors, np.ones(len(values) - len(factors))]


@pytest.mark.parametrize("factors", SLIPS)
@pytest.mark.parametrize("people", [12, 40, 500])
def test_slips_become_the_nearest_other_result_and_the_rest_stay(factors, people):
    typed = with_slips(np.random.default_rng(people).normal(100, 10, people), factors)
    target, (note,) = asked(typed)
    others = typed[len(factors) :]
    assert np.array_equal(target.values, typed.clip(others.min(), others.max()))
    assert np.array_equal(target.unlimited_values, typed)
    assert note.startswith(f"X: {len(factors)} result") and "Check" in note
    assert not any(character.isdigit() for character in note[4:])


def test_a_released_study_keeps_its_results_as_they_are():
    typed = with_slips(np.random.default_rng(0).normal(100, 10, 40), [10])
    target, notes = asked(typed, outliers=TargetSettings().outliers)
    assert np.array_equal(target.values, typed) and target.unlimited_values is None and not notes


@pytest.mark.parametrize("sd_of_logs", [0.1, 0.5, 1.2])
def test_a_skewed_marker_keeps_its_tail(sd_of_logs):
    cohorts = np.random.default_rng(0).lognormal(0, sd_of_logs, (200, 40))
    assert sum(limits(values) != (values.min(), values.max()) for values in cohorts) <= 6


@pytest.mark.parametrize(
    "values",
    [
        np.r_[np.linspace(90, 110, 34), np.linspace(900, 1100, 6)],
        np.r_[np.zeros(36), 1, 1, 2, 3],
        np.r_[0, np.geomspace(0.1, 30, 39)],
    ],
    ids=["a subgroup", "a rare count", "a skewed marker with a zero"],
)
def test_real_extremes_are_left_alone(values):
    target, notes = asked(values)
    assert np.array_equal(target.values, values) and not notes


def test_a_slip_does_not_decide_the_scale():
    rng = np.random.default_rng(0)
    assert not asked(with_slips(rng.normal(100, 10, 40), [10]))[0].scale.log
    assert asked(with_slips(rng.lognormal(0, 0.35, 60), [0.05]))[0].scale.log


def test_a_result_that_several_nights_share_counts_once_and_missing_ones_stay_missing():
    typed = with_slips(np.random.default_rng(0).normal(100, 10, 20), [10, np.nan])
    target, (note,) = asked(np.repeat(typed, 3), np.repeat(np.arange(20), 3))
    assert note.startswith("X: 1 result lies")
    assert np.nanmax(target.values) < 150 and np.isnan(target.values[3:6]).all()


@pytest.mark.parametrize("factors", [(10,), (10, 0.1)])
def test_a_true_finding_survives_slips(factors):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(40, 10))
    values = 100 + 8 * features[:, 0] + rng.normal(0, 4, 40)
    visits = visits_of({"X": with_slips(values, factors).tolist()}, range(40))
    limited = by_ridge(features, visits, outliers="limit")["X"]
    assert limited.validated and limited.value.per_person.r2 > 0.3
    assert by_ridge(features, visits, outliers="keep")["X"].value.per_person.r2 < 0.1
