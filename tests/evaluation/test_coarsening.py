"""The grids on which summaries of people are stored."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.evaluation import published
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.scale import Scale
from hypnomark.report.plots import class_groups, value_groups
from hypnomark.report.screening import rounded_roc

seeds, sizes = st.integers(0, 9999), st.integers(6, 400)


@given(seeds, sizes, st.sampled_from([1e-9, 1.0, 1e6]))
def test_a_rounded_mean_and_sd_stay_near_the_exact_ones(seed, people, unit):
    values = np.random.default_rng(seed).normal(5, 1, people) * unit
    mean, sd = coarsening.mean_and_sd(values, np.ones(people))
    assert abs(mean - values.mean()) <= 1.25 * values.std() / np.sqrt(people)
    assert abs(np.log(sd / values.std())) <= 1 / np.sqrt(2 * people) + 0.005


@given(seeds, st.integers(6, 100))
def test_differencing_two_means_is_no_better_than_guessing_the_mean(seed, people):
    rng, errors, guesses = np.random.default_rng(seed), [], []
    for _ in range(200):
        values = rng.normal(rng.uniform(0, 1000), rng.uniform(1, 10), people + 1)
        old, new = (coarsening.mean_and_sd(x, np.ones(len(x)))[0] for x in (values[:-1], values))
        errors.append(((people + 1) * new - people * old - values[-1]) / values.std())
        guesses.append((old - values[-1]) / values.std())
    assert np.std(errors) > 0.9 * np.std(guesses)


@given(sizes)
def test_neither_the_grid_nor_the_rounded_sd_gives_the_exact_sd(people):
    sds = np.geomspace(1, 10, 300)
    assert len({coarsening.round_step(sd / np.sqrt(people)) for sd in sds}) <= 4
    assert len({coarsening.spread(sd, people) for sd in sds}) <= 2 + 2.31 * np.sqrt(2 * people)


@given(st.floats(1e-6, 1e6), sizes)
def test_a_radius_is_not_rounded_down(radius, people):
    assert 0.995 * radius <= coarsening.radius(radius, people) <= 1.5 * radius


@given(seeds, sizes, st.integers(2, 6))
def test_a_confusion_matrix_holds_everybody_and_every_class(seed, people, classes):
    rng = np.random.default_rng(seed)
    drawn = rng.choice(classes, people - classes, p=rng.dirichlet(np.ones(classes)))
    levels, probabilities = np.r_[:classes, drawn], rng.dirichlet(np.ones(classes), people)
    scores = published.level_scores(levels, probabilities, np.ones(people), levels)
    assert np.trace(scores.confusion) == np.sum(scores.confusion) == people
    assert scores.accuracy_by_class == (1,) * classes


def test_neighbouring_class_sizes_give_the_same_scores():
    def guessing(ill):
        levels, weights = (np.arange(60) < ill).astype(int), np.ones(60)
        shares = published.prevalence(levels, weights, 2)
        return published.level_scores(levels, np.tile(shares, (60, 1)), weights, 0 * levels)

    assert guessing(17) == guessing(18) == guessing(19) == guessing(20) != guessing(30)


def test_a_plotted_group_does_not_follow_one_person_s_result():
    rng = np.random.default_rng(0)
    measured, predicted = rng.normal(100, 10, (2, 30))
    plots = {
        value_groups(measured + change * np.eye(30)[0], predicted, Scale())[0].tobytes()
        for change in np.linspace(0, 1, 20)
    }
    assert len(plots) <= 2


def test_the_plots_of_a_category_do_not_count_its_people():
    scores, people = np.linspace(0.1, 0.9, 16), np.arange(16)
    seven, eight = (np.isin(people, [*first, 2, 4, 6, 9, 11, 13, 15]) for first in ([], [0]))
    assert class_groups(scores, 1.0 * seven) == class_groups(scores, 1.0 * eight)
    for truth in (seven, eight):
        assert set(rounded_roc(truth, scores, people).ravel()) <= {0, 0.25, 0.5, 0.75, 1}


def test_the_shift_of_a_log_scale_is_not_the_least_result():
    shifts = {Scale.fitting(np.array([0, least, 9, 40, 300])).shift for least in (0.8, 1.7, 5)}
    assert list(shifts) == pytest.approx([1])
