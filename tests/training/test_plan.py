from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import dataset, plan, with_results

from hypnomark.errors import InputError
from hypnomark.evaluation.folds import deal
from hypnomark.evaluation.targets import tertiles
from hypnomark.models.readout.scale import level_of
from hypnomark.training.loop import draw


def with_values(values):
    return with_results(dataset(people=len(values)), X=values)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ([5] * 9, "same value"),
        ([None] * 9, "nobody"),
        ([1, 2, 3, 4, 5, None, None], "too few people"),
        ([1, 2, 2, 2, 2, 2, 2, 2, 3], "nearly everybody"),
    ],
)
def test_an_unlearnable_target_is_skipped_with_its_reason(values, reason):
    jobs, (skip,) = plan(with_values(values))
    assert not jobs
    assert reason in skip.reason


def test_people_without_a_value_are_left_out_of_that_model():
    (job,), _ = plan(with_values([*range(9), None]))
    assert job.problem.grouping.n_people == 9


def test_a_column_of_two_numbers_is_a_category():
    (job,), _ = plan(with_values([0, 1] * 4))
    assert job.problem.targets[0].classes == ("0", "1")


def test_cut_points_replace_tertiles_and_count_as_normal():
    (job,), _ = plan(
        with_values(range(10)), targets={"columns": ["x"], "cut_points": {"X": [2, 7]}}
    )
    assert np.bincount(job.problem.targets[0].levels).tolist() == [2, 6, 2]


@given(st.lists(st.integers(0, 500), min_size=6, max_size=40, unique=True))
def test_tertiles_are_round_numbers_near_the_exact_ones(numbers):
    values = np.array(numbers, float)
    low, high = tertiles(values, np.ones(len(values)))
    longest_step = 2.5 * np.ptp(values) / 0.861 / np.sqrt(len(values))
    ordered, third = np.sort(values), len(values) // 3
    assert low < high
    assert ordered[third - 1] - longest_step <= low <= ordered[third + 1] + longest_step
    assert ordered[-third - 2] - longest_step <= high <= ordered[-third] + longest_step


@pytest.mark.parametrize("kind", ["normal", "skewed", "ordinal"])
def test_tertiles_cut_a_cohort_into_thirds(kind):
    normal = np.random.default_rng(0).normal(size=300)
    values = {"normal": normal, "skewed": np.exp(2 * normal), "ordinal": np.arange(300.0) % 3}[kind]
    sizes = np.bincount(level_of(values, tertiles(values, np.ones(300))))
    assert sizes == pytest.approx([100] * 3, abs=20)


def test_by_default_every_column_and_stage_gets_a_model():
    jobs, _ = plan(dataset(stages=("N2", "REM")), targets={})
    assert [job.names for job in jobs] == [("X-N2",), ("Sex-N2",), ("X-REM",), ("Sex-REM",)]


def test_stages_pool_and_targets_join():
    data = dataset(stages=("N2", "REM"))
    train = {"pool_stages": True, "joint_targets": True, "max_epochs_per_person": 3}
    (job,), _ = plan(data, targets={}, train=train)
    assert job.names == ("X-all", "Sex-all")
    assert np.bincount(job.problem.grouping.visit_of_row).tolist() == [6] * 18


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean `Sex`"):
        plan(dataset(), targets={"covariates": ["Sexe"]})


def test_model_names_are_safe_and_distinct():
    data, names = dataset(), ["%ADA2", "a/b", "a b"]
    data = with_results(data, **dict.fromkeys(names, range(18)))
    jobs, _ = plan(data, targets={})
    assert [job.names[0] for job in jobs] == ["pctADA2-N2", "a_b-N2", "a_b_-N2"]


@given(st.lists(st.integers(0, 2), min_size=2, max_size=40), st.integers(2, 50))
def test_folds_partition_the_people_and_share_each_class_evenly(classes, count):
    people, classes = np.arange(len(classes)), np.array(classes)
    folds = deal(people, classes, count, np.random.default_rng(0))
    assert sorted(np.concatenate(folds)) == list(people)
    counts = np.array([np.bincount(classes[fold], minlength=3) for fold in folds])
    assert np.ptp(counts, axis=0).max() <= 1


def test_a_long_night_is_drawn_no_more_than_a_short_one():
    data = dataset(people=6)
    owners = np.array([0] * 19 + [1, 2, 3, 4, 5])
    (job,), _ = plan(replace(data, visit_of_epoch=owners))
    drawn = draw(job.problem.grouping.row_weights, 600, np.random.default_rng(0))
    assert np.bincount(owners[drawn]).tolist() == [100] * 6
