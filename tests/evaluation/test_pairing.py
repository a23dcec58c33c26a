"""The test of whether a night's own signal follows its samples better than a stranger's."""

import numpy as np
import pytest
from timed_nights import simulated_nights

from hypnomark.evaluation.courses.pairing import pairing_p


def delta_of(nights):
    return [night.epochs.values[:, 0].copy() for night in nights]


def test_a_signal_that_follows_the_samples_passes_and_its_opposite_does_not():
    nights = simulated_nights(effect=1)
    r, p = pairing_p(nights, "Cortisol", delta_of(nights), 199)
    assert r > 0.5 and p == pytest.approx(1 / 200)
    r, p = pairing_p(nights, "Cortisol", [-signal for signal in delta_of(nights)], 199)
    assert r < -0.5 and p > 0.99


def test_following_the_same_clock_is_not_enough():
    cohorts = (simulated_nights(8, seed=seed) for seed in range(40))
    p_values = [pairing_p(nights, "Cortisol", delta_of(nights), 99)[1] for nights in cohorts]
    assert sum(p <= 0.05 for p in p_values) <= 5
    assert 0.35 < np.mean(p_values) < 0.65


def test_gaps_in_the_signal_and_a_night_without_any_are_left_out():
    nights = simulated_nights(effect=1)
    signals = delta_of(nights)
    signals[0][:] = np.nan
    signals[1][100:300] = np.nan
    r, p = pairing_p(nights, "Cortisol", signals, 199)
    assert r > 0.5 and p <= 0.01


@pytest.mark.parametrize("value", [0.1, np.nan])
def test_a_signal_that_says_nothing_has_no_correlation(value):
    nights = simulated_nights(effect=1)
    signals = [np.full(len(night.epochs.values), value) for night in nights]
    assert pairing_p(nights, "Cortisol", signals, 99) == (0, 1)


def test_many_nights_do_not_make_up_for_too_few_people():
    nights = simulated_nights(4, effect=1, nights_each=3)
    assert pairing_p(nights, "Cortisol", delta_of(nights), 99) == (0, 1)
