import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from hypnomark.evaluation.calibration import conformal_radius, fit_temperature, readout_for
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.ridge import _PENALTIES, ridge
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.targets import make_target
from hypnomark.models.readout.scale import Scale, level_of
from hypnomark.reading.results import Column


def readout_of(cells, outputs, cuts=None, unit=None):
    people = np.arange(len(cells))
    column = Column("X", unit, "category" if isinstance(cells[0], str) else "number")
    target = make_target(column, list(cells), people, cuts)
    centre = (
        0
        if target.values is None
        else target.scale.inverse(target.scale.forward(target.values).mean())
    )
    held_out = Outputs(outputs, np.full(outputs.shape, centre))
    grouping = Grouping.one_row_per_visit(people)
    return readout_for(held_out, grouping, target, np.random.default_rng(0))


def test_rare_levels_of_a_log_normal_marker_beat_prevalence_and_are_covered():
    rng, cuts, rows = np.random.default_rng(0), tuple(100 * np.exp([-1.28, 1.28])), []
    for _ in range(12):
        signal, noise = rng.normal(size=(2, 440))
        truth = 100 * np.exp(0.8 * signal + 0.6 * noise)
        said = 100 * np.exp(1.3 * signal)[:, None]  # too bold
        readout = readout_of(truth[:40], said[:40], cuts)
        for value, output in zip(truth[40:], said[40:], strict=True):
            answer, level = readout.answer(output[None]), np.eye(3)[level_of(value, cuts)]
            errors = np.square(
                [list(answer.probabilities.values()) - level, [0.1, 0.8, 0.1] - level]
            )
            rows.append((answer.interval[0] < value < answer.interval[1], *errors.sum(axis=1)))
    covered, brier, prevalence = np.mean(rows, axis=0)
    assert 0.85 < covered < 0.95 and brier < 0.85 * prevalence


def test_a_model_that_knows_nothing_answers_with_the_prevalence():
    rng = np.random.default_rng(0)
    names = readout_of(["ill"] * 30 + ["well"] * 270, rng.normal(size=(300, 2)))
    assert names.answer(np.array([[1.0, 0]])).probabilities["ill"] == pytest.approx(0.1, abs=0.03)
    ages = np.r_[rng.uniform(20, 30, 240), rng.uniform(60, 80, 60)]
    levels = readout_of(ages, rng.normal(30, 3, (300, 1)), (25, 50)).answer(np.array([[31.0]]))
    assert list(levels.probabilities.values()) == pytest.approx([0.4, 0.4, 0.2], abs=0.05)


@given(st.integers(0, 999), st.sampled_from([0.1, 1.5]), st.floats(-1e4, 1e4), st.booleans())
def test_an_answer_is_possible_and_its_level_holds_its_value(seed, skew, output, zeros):
    rng = np.random.default_rng(seed)
    truth = np.minimum(rng.lognormal(3, skew, 15), 100) * (np.arange(15) >= 2 * zeros)
    readout = readout_of(truth, (truth * rng.lognormal(0, 0.3, 15))[:, None], unit="%")
    answer = readout.answer(np.array([[output]]))
    assert 0 <= answer.interval[0] <= answer.value <= answer.interval[1] <= 100
    assert answer.label == readout.classes[level_of(np.array(answer.value), readout.edges)]
    shares = list(answer.probabilities.values())
    assert min(shares) >= 0 and sum(shares) == pytest.approx(1)


def test_logs_are_taken_of_a_skewed_marker_alone():
    rng = np.random.default_rng(0)
    assert Scale.fitting(np.r_[rng.normal(120, 30, 39), 5000]).log
    assert not Scale.fitting(rng.normal(90, 9, 40)).log
    assert Scale.fitting(rng.normal(0, 1, 40)) == Scale()


def test_the_conformal_radius_covers_nine_in_ten():
    errors = np.abs(np.random.default_rng(0).normal(size=(3000, 20)))
    covered = [row[-1] <= conformal_radius(row[:-1, None], np.arange(19)) for row in errors]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.02)
    assert conformal_radius(errors[0, :8, None], np.arange(8)) is None


def test_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(4000, 3))
    levels = (logits + rng.gumbel(size=logits.shape)).argmax(1)
    assert fit_temperature(5 * logits, levels, np.ones(4000), 4000) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("columns", [4, 50])
def test_ridge_equals_scikit_learn_with_each_person_left_out(columns):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(12), [1, 2, 3] * 4)
    x, weights = (
        rng.normal(size=(12, columns))[people] + rng.normal(0, 0.3, (24, columns)),
        rng.random(24) + 0.5,
    )
    y, shares = x[:, :3].sum(axis=1) + rng.normal(size=12)[people], weights / weights.sum()
    penalties = _PENALTIES * (shares @ np.square(x - shares @ x)).sum()

    def fitted(penalty, rows):
        return Ridge(penalty).fit(x[rows], y[rows], shares[rows])

    def error(penalty):
        misses = [
            y[people == k] - fitted(penalty, people != k).predict(x[people == k]) for k in range(12)
        ]
        return shares @ np.square(np.concatenate(misses))

    coefficients, bias = ridge(x, y[:, None], weights, people)
    expected = fitted(min(penalties, key=error), people >= 0).predict(x)
    np.testing.assert_allclose((x @ coefficients + bias)[:, 0], expected, atol=1e-8)
