"""The gate's error rates and verdicts, with ridge regression standing in for the networks."""

import numpy as np
import pytest
from synthetic import by_ridge, visits_of

from hypnomark.evaluation import wording
from hypnomark.evaluation.contrasts import Between, Within
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.permutation import association_p
from hypnomark.evaluation.power import Trial
from hypnomark.evaluation.verdict import gate
from hypnomark.models.evidence import Test as Result


def eeg(rng, rows, *causes):
    """Sixty cells with five shared factors. Each cause moves ten of them."""
    cells = rng.normal(size=(rows, 5)) @ rng.normal(size=(5, 60)) / 3 + rng.normal(size=(rows, 60))
    for k, cause in enumerate(causes):
        cells[:, 10 * k : 10 * k + 10] += (cause - cause.mean())[:, None] / cause.std()
    return cells


def p_of(contrast, people, covariates, stages, marker, rng, kind):
    visits = np.arange(len(people))
    adjusting = [
        Covariate.of(name, name, cells.tolist(), people) for name, cells in covariates.items()
    ]
    own = contrast(visits, people, adjusting)
    shuffled = own.shuffled(own.residuals(visits, marker[:, None]), 99, rng)
    blocks = [own.residuals(visits, cells) for cells in stages]
    return association_p(blocks, shuffled, gate=kind)[0]


def random_marker(rng):
    return Between, np.arange(20), {}, [eeg(rng, 20), eeg(rng, 20)], rng.normal(size=20)


def curved_in_age(rng):
    age = rng.uniform(-1, 1, 40)
    marker = 3 * age**2 + age + rng.normal(0, 0.4, 40)
    return Between, np.arange(40), {"age": age}, [eeg(rng, 40, age, age**2)], marker


def by_site_in_level_and_spread(rng):
    site = 1.0 * (np.arange(40) < 10)
    cells = eeg(rng, 40, site) * (1 + 2 * site[:, None])
    return (
        Between,
        np.arange(40),
        {"site": site},
        [cells],
        3 * site + rng.normal(size=40) * (1 + 2 * site),
    )


def each_with_a_drift_of_their_own(rng):
    people, time = np.repeat(np.arange(16), 4), np.tile(np.arange(4.0), 16)
    cells = eeg(rng, 16)[people] * time[:, None] + eeg(rng, 64) / 3
    return Within, people, {}, [cells], rng.normal(size=16)[people] * time + rng.normal(0, 0.3, 64)


def few_people_with_unequal_visits(rng):
    people = np.repeat(np.arange(8), [1, 2, 2, 3, 3, 3, 4, 4])
    return Within, people, {}, [eeg(rng, 22)], rng.lognormal(size=22)


@pytest.mark.parametrize(
    "null",
    [
        random_marker,
        curved_in_age,
        by_site_in_level_and_spread,
        each_with_a_drift_of_their_own,
        few_people_with_unequal_visits,
    ],
)
@pytest.mark.parametrize("kind", ["equal", "weighted"])
def test_the_test_is_uniform_where_the_eeg_adds_nothing(null, kind):
    rng = np.random.default_rng(0)
    p = np.array([p_of(*null(rng), rng, kind) for _ in range(400)])
    assert 0.02 < np.mean(p <= 0.05) < 0.08 and 0.42 < np.mean(p <= 0.5) < 0.58


def test_the_three_outcomes_are_told_apart():
    rng = np.random.default_rng(0)
    age, own, noise = rng.uniform(20, 80, 60), *rng.normal(size=(2, 60))
    results = {
        "Age": age,
        "Real": own + age / 20,
        "Aged": age + 6 * noise,
        "Random": rng.normal(size=60),
    }
    cells, visits = eeg(rng, 60, age, own), visits_of(results, range(60))
    found = by_ridge(cells, visits, covariates="auto")
    assert [e.outcome for e in found.values()] == ["found", "adds", "explained", "nothing"]
    assert found["Aged"].p_unadjusted < 0.01 < found["Aged"].level.p_value
    assert wording.finding(found["Real"]).startswith("The EEG adds to the covariates (Age).")
    assert "sex" in found["Real"].lacking
    assert wording.finding(found["Aged"]).startswith("Explained by the covariates (Age)")
    assert "not ruled out" not in wording.finding(found["Age"])
    unaware = by_ridge(cells, visits)["Aged"]
    assert unaware.validated and "Age was not ruled out" in wording.finding(unaware)


def test_people_with_no_age_do_not_bring_the_confounding_back():
    rng = np.random.default_rng(1)
    age = rng.uniform(20, 80, 80)
    stated = [None if k % 5 < 2 else x for k, x in enumerate(age)]
    visits = visits_of({"Age": stated, "X": age + rng.normal(0, 5, 80)}, range(80))
    found = by_ridge(eeg(rng, 80, age), visits, covariates="auto")["X"]
    assert found.outcome == "explained" and found.tests["between"].people == 48


def test_a_target_that_is_the_site_is_never_validated():
    rng, site = np.random.default_rng(0), np.arange(30) % 2
    visits = visits_of({"Site": site, "Ill": ["yes" if x else "no" for x in site]}, range(30))
    found = by_ridge(eeg(rng, 30, site), visits, covariates="auto")["Ill"]
    assert (found.outcome, found.level.p_value) == ("explained", 1)


@pytest.mark.parametrize("effect", ["between", "within", "both"])
def test_the_verdict_says_where_the_effect_lies(effect):
    rng, people = np.random.default_rng(2), np.repeat(np.arange(30), 3)
    usual, change = rng.normal(size=30)[people], rng.normal(size=(30, 3))
    change = (change - change.mean(axis=1, keepdims=True)).ravel()
    cause = {"between": usual, "within": change, "both": usual + change}[effect]
    found = by_ridge(eeg(rng, 90, cause), visits_of({"X": usual + change}, people))["X"]
    assert found.effect == effect and abs(found.change.order_r2) < 0.15
    assert (found.change.p_beyond_order < 0.01) == (effect != "between")


def test_naming_the_visit_takes_a_shared_course_out():
    rng, people, course = (
        np.random.default_rng(0),
        np.repeat(np.arange(20), 3),
        np.tile([0.0, 1, 2], 20),
    )
    visits = visits_of({"X": course + rng.normal(0, 0.3, 60)}, people)
    cells = eeg(rng, 60, course)
    assert by_ridge(cells, visits)["X"].effect == "within"
    assert by_ridge(cells, visits, covariates=["Visit"])["X"].outcome == "explained"


def result(p, **fields):
    return Result(**{"people": 20, "target_p": p, "stage_p": p, "model_p": p, "r2": 0.3} | fields)


def test_every_target_stage_and_contrast_is_paid_for():
    def first(*targets):
        return gate(targets, [True] * len(targets), 0.05)[0][0]

    lucky, null = {"between": result(0.01)}, {"between": result(0.9)}
    assert first([lucky]).passed == ("between",)
    assert first([lucky], *[[null]] * 11).q_value == pytest.approx(0.12)
    assert first([lucky, *[{"between": result(0.9, target_p=0.01)}] * 7]).q_value == pytest.approx(
        0.08
    )
    assert first([{"between": result(0.03), "within": result(0.9)}]).q_value == pytest.approx(0.06)
    assert not first([{"between": result(0.001, model_p=0.2)}]).passed
    assert not first([{"between": result(0.001, r2=-0.1)}]).passed


def test_finding_age_does_not_lower_the_bar_for_a_marker():
    rng = np.random.default_rng(3)
    age, results = rng.uniform(20, 80, 40), {f"m{k}": rng.normal(size=40) for k in range(3)}
    visits, cells = visits_of(results | {"Age": age}, range(40)), eeg(rng, 40, age)
    with_age, without = (by_ridge(cells, visits, covariates=x) for x in ("auto", ["Age"]))
    assert with_age.pop("Age").validated and with_age == without


@pytest.mark.long
def test_more_people_and_fewer_targets_detect_weaker_effects():
    cells = eeg(np.random.default_rng(0), 100)

    def needed(people, targets):
        trial = Trial(cells, people, targets, 0.05)
        return trial.summary([trial.weakest_found(draw) for draw in range(9)]).half

    assert needed(7, 12) is None and needed(25, 12) > needed(25, 1) > needed(100, 1) > 0.2
