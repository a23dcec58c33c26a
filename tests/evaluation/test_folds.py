"""Folds are stratified by the results that people have."""

import numpy as np

from hypnomark.evaluation.folds import strata
from hypnomark.evaluation.sample import MISSING
from hypnomark.evaluation.targets import make_target
from hypnomark.reading.results import Column


def strata_of(cells, people, kind="number", among=None):
    people = np.array(people)
    target = make_target(Column("X", None, kind), cells, people)
    return np.asarray(strata(target, people, among)).tolist()


def test_people_without_a_result_form_their_own_stratum_and_move_no_tertile():
    cells = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, None, None, None]
    assert strata_of(cells, range(9)) == [0, 0, 1, 1, 2, 2, MISSING, MISSING, MISSING]


def test_a_visit_without_a_result_does_not_lower_a_persons_mean():
    cells = [11.0, 12.0, 13.0, 14.0, 15.0, 16.0, None]
    assert strata_of(cells, [0, 1, 2, 3, 4, 5, 5]) == [0, 0, 1, 1, 2, 2]


def test_a_persons_class_is_the_first_that_is_known():
    assert strata_of([None, "b", "b", "a", "a"], [0, 0, 1, 2, 3], "category") == [1, 1, 0, 0]


def test_training_people_without_any_result_give_one_stratum():
    cells = [1.0, 2.0, 3.0, None, None]
    assert strata_of(cells, range(5), among=np.array([3, 4])) == [MISSING] * 5
