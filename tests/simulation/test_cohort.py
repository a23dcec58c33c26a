import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.errors import InputError
from hypnomark.simulation import MARKERS, PLANTED, STAGES, Cohort


def first_epoch(cohort, person=0, stage="N2"):
    return next(cohort.epochs_of(cohort.people[person], stage))


@pytest.fixture(scope="module")
def values():
    people = Cohort(3000).people
    return {m.name: np.array([person.markers[m.name] for person in people]) for m in MARKERS}


def test_names_run_on_past_z():
    names = [person.name for person in Cohort(703).people]
    assert [names[k] for k in (0, 25, 26, 27, 701, 702)] == ["A", "Z", "AA", "AB", "ZZ", "AAA"]


@given(seed=st.integers(0, 2**64), few=st.integers(1, 5), more=st.integers(0, 5))
def test_a_person_is_the_same_in_a_larger_cohort(seed, few, more):
    assert Cohort(few + more, seed=seed).people[:few] == Cohort(few, seed=seed).people


def test_an_epoch_depends_on_the_seed_but_not_on_the_size_of_the_cohort():
    epoch = first_epoch(Cohort(2, epochs=1), person=1)
    assert (epoch.shape, epoch.dtype) == ((19, 15000), np.float32)
    assert np.array_equal(epoch, first_epoch(Cohort(30), person=1))
    assert not np.allclose(epoch, first_epoch(Cohort(2, seed=1), person=1))


def test_counts_are_unequal_and_n1_is_scarce():
    counts = np.array([[p.epoch_counts[s] for s in STAGES] for p in Cohort(200).people])
    assert counts.min() == 2
    assert counts.mean() == pytest.approx(6, abs=0.4)
    assert STAGES[counts.mean(axis=0).argmin()] == "N1"
    assert counts.std(axis=0).min() > 0.5


def test_markers_lie_in_adult_ranges(values):
    ranges = {"GLU": (65, 115), "CA": (8.4, 10.6), "CPK": (40, 320), "%ADA2": (20, 95)}
    for name, (low, high) in ranges.items():
        assert low < values[name].min() < values[name].max() < high
    assert np.array_equal(values["GLU"], values["GLU"].round())
    assert (values["ADA2"] < values["ADA"]).all()


def test_lipids_agree_with_each_other(values):
    friedewald = values["LDL-C"] + values["HDL"] + values["TRI"] / 5
    assert np.abs(values["CHOL"] - friedewald).max() < 2
    assert np.corrcoef(values["TRI"], values["HDL"])[0, 1] < -0.3


@pytest.mark.parametrize("planted", [effect.marker for effect in PLANTED])
def test_no_other_marker_gives_a_planted_one_away(values, planted):
    others = np.array([column for name, column in values.items() if name != planted]).T
    design = np.column_stack([np.ones(len(others)), others])
    fitted = design @ np.linalg.lstsq(design, values[planted])[0]
    assert fitted.var() / values[planted].var() < 0.012


@pytest.mark.parametrize(
    "setting",
    [
        {"participants": 0},
        {"epochs": 0},
        {"seed": -1},
        {"effect_size": -0.1},
        {"effect_size": math.nan},
        {"effect_size": math.inf},
    ],
)
def test_an_impossible_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Cohort(**setting)


def test_an_unknown_stage_lists_the_simulated_ones():
    with pytest.raises(InputError, match="N1, N2, N3, REM"):
        first_epoch(Cohort(1), stage="W")


def test_a_huge_effect_still_gives_finite_signals():
    assert np.isfinite(first_epoch(Cohort(1, effect_size=1e6))).all()


def test_each_option_moves_only_what_it_says():
    def values(name, **options):
        return np.array([person.markers[name] for person in Cohort(200, **options).people])

    assert (values("GLU", age=True, sites=2, skewed=True) == values("GLU")).all()
    ages = [person.covariates["Age"] for person in Cohort(200, age=True).people]
    assert np.corrcoef(ages, values("CHOL", age=True))[0, 1] > 0.6
    assert np.log(values("CPK", skewed=True)).std() == pytest.approx(1, abs=0.15)
    assert np.diff(values("CA", sites=2))[::2].mean() == pytest.approx(1.2, abs=0.15)
    visits = np.array([[v["GLU"] for v in p.visits] for p in Cohort(200, visits=2).people])
    assert 0.5 < np.corrcoef(visits.T)[0, 1] < 0.8
