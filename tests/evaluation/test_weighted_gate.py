"""The weighted gate, the verdicts `related` and `explained`, and sweeps of many targets."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import by_ridge, fixed_predictions, judged, ridge_models, visits_of

from hypnomark.evaluation import fixed_models, sweep
from hypnomark.evaluation.analyses import AnalysedTarget, Correction, Corrections
from hypnomark.evaluation.associations.sensitivity import other_columns
from hypnomark.evaluation.confounding import accounted_for
from hypnomark.evaluation.contrasts import Between
from hypnomark.evaluation.model_sensitivity import model_sensitivity
from hypnomark.evaluation.permutation import association_p
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.tests import EegFeatures

PEOPLE = np.arange(40)
ONE_MARKER = {"columns": ["X"], "covariates": "auto"}


def night_p(rng, gate, block, correlation, shuffles):
    """The marker follows one column of a block: four stages, then the three parts of a night."""
    contrast = Between(PEOPLE, PEOPLE, ())
    blocks = [rng.normal(size=(40, 20)) for _ in range(7)]
    marker = correlation * blocks[block][:, :1]
    marker += np.sqrt(1 - correlation**2) * rng.normal(size=(40, 1))
    shuffled = contrast.shuffled(contrast.residuals(PEOPLE, marker), shuffles, rng)
    residuals = [contrast.residuals(PEOPLE, x) for x in blocks]
    parts = ["covariance", "spectra", "measures"]
    return association_p(residuals[:4], shuffled, residuals[4:], gate=gate, parts=parts)[0]


def test_the_weights_favour_one_sleep_measure():
    equal, weighted = (
        np.array([night_p(np.random.default_rng(seed), gate, 6, 0.5, 199) for seed in range(20)])
        for gate in ("equal", "weighted")
    )
    assert np.sum(weighted < equal) > np.sum(weighted > equal)


def test_a_block_of_little_weight_still_reaches_the_least_p():
    assert night_p(np.random.default_rng(0), "weighted", 0, 0.9, 999) == 0.001


def failing(model):
    """The same model, with predictions that point the wrong way."""
    wrong = replace(model.predictions, deviation_from_mean=-model.predictions.deviation_from_mean)
    return replace(model, predictions=wrong)


@pytest.fixture(scope="module")
def real_effect():
    """The questions, and a model of a marker that follows one of ten cells."""
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(40, 10))
    results = {"X": cells[:, 0] + rng.normal(0, 0.3, 40), "Age": rng.uniform(20, 80, 40)}
    visits = visits_of(results | {"Sex": ["F", "M"] * 20}, PEOPLE)
    questions, models = ridge_models(cells, visits, **ONE_MARKER)
    return questions, models["X"]


def test_only_a_model_whose_own_eeg_follows_the_target_is_related(real_effect):
    questions, model = real_effect
    noise = EegFeatures(PEOPLE, np.random.default_rng(1).normal(size=(40, 10)))
    models = {"N2": failing(model), "REM": replace(failing(model), features=noise)}
    found = judged(questions, models, "weighted")
    assert (found["N2"].outcome, found["REM"].outcome) == ("related", "nothing")
    assert found["N2"].q_related <= 0.05 < found["N2"].level.q_value
    assert not found["N2"].validated and found["N2"].effect is None
    assert found["N2"].lacking == questions[0].lacking


def test_no_model_is_related_beside_a_validated_one(real_effect):
    questions, model = real_effect
    found = judged(questions, {"N2": failing(model), "REM": model}, "weighted")
    assert (found["N2"].outcome, found["REM"].outcome) == ("nothing", "adds")


def test_the_equal_gate_calls_nothing_related(real_effect):
    questions, model = real_effect
    assert judged(questions, {"N2": failing(model)})["N2"].outcome == "nothing"


def test_age_times_sex_is_not_called_related():
    rng = np.random.default_rng(0)
    age, sex = rng.uniform(20, 80, 40), PEOPLE % 2
    product = (age - 50) / 17 * (2 * sex - 1)
    results = {"X": product + rng.normal(0, 0.4, 40), "Age": age, "Sex": sex}
    cells = product[:, None] + rng.normal(size=(40, 10))
    questions, models = ridge_models(cells, visits_of(results, PEOPLE), **ONE_MARKER)
    found = judged(questions, {"X": failing(models["X"])}, "weighted")["X"]
    assert found.tests["between"].target_p < 0.01 and not found.related


@pytest.mark.parametrize("visits_each", [1, 3])
def test_covariates_account_for_a_link_only_if_it_runs_through_them(visits_each):
    people = np.repeat(PEOPLE, visits_each)
    of_noise, of_confounder = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        cause, error, other_error, noise = rng.normal(size=(4, len(people)))
        for covariate, found in ((noise, of_noise), (cause, of_confounder)):
            visits = visits_of({"X": cause + error / 2, "Dose": covariate}, people)
            (question,) = questions_of(visits, TargetSettings(covariates=["Dose"])).asked
            found.append(accounted_for(question, (cause + other_error)[:, None]))
    contrasts = ("between", "within") if visits_each > 1 else ("between",)
    assert set(of_noise) == {()} and set(of_confounder) == {contrasts}


def test_covariates_that_only_cost_power_explain_nothing():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(24, 5))
    noise = {f"c{k}": rng.normal(size=24) for k in range(7)}
    visits = visits_of({"X": cells[:, 0] + rng.normal(0, 0.3, 24)} | noise, range(24))
    found = by_ridge(cells, visits, covariates=list(noise))["X"]
    assert found.q_unadjusted <= 0.05 and found.outcome == "nothing"

    (question,) = questions_of(visits, TargetSettings(covariates=list(noise))).asked
    fixed = fixed_predictions(question, cells[:, 0], np.full((24, 2), np.nan))
    scores = fixed_models.evaluate(fixed, question.covariates, None)
    assert scores.p_unadjusted <= 0.05
    assert fixed_models.finding(scores, scores.p_value, "between") == "not shown"


NULL_TARGET = AnalysedTarget(stages=("all",), data="", p_value=0.5)


@pytest.mark.parametrize("gate", ["equal", "weighted"])
@pytest.mark.parametrize(
    ("permutations", "earlier"),
    [
        (9999, Corrections(dropped=[NULL_TARGET] * 500)),
        (99, Corrections({"X": Correction(association=8)})),
        (99, Corrections({"X": Correction(model=8)})),
    ],
    ids=["501 targets", "8 choices of features", "8 choices of model"],
)
def test_a_strong_effect_gets_the_shuffles_that_it_needs(real_effect, gate, permutations, earlier):
    questions, models = real_effect[0], {"X": real_effect[1]}
    tests = sweep.tests_of(questions, models, permutations, gate)
    assert not sweep.verdicts_of(models, tests, 0.05, earlier)["X"].validated
    tests = sweep.with_enough_shuffles(
        questions, models, tests, permutations=permutations, gate=gate, max_q=0.05, earlier=earlier
    )
    assert sweep.verdicts_of(models, tests, 0.05, earlier)["X"].validated


def test_other_targets_keep_their_p_values():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(40, 5))
    results = {f"m{k}": rng.normal(size=40) for k in range(6)} | {"X": cells[:, 0]}
    questions, models = ridge_models(cells, visits_of(results, PEOPLE))
    before = sweep.tests_of(questions, models, 99)
    after = sweep.with_enough_shuffles(
        questions, models, before, permutations=99, gate="equal", max_q=0.05, earlier=Corrections()
    )
    assert [name for name in models if after[name] != before[name]] == ["X"]


@pytest.mark.parametrize("is_number", [True, False])
def test_a_models_sensitivity_is_weakest_given_the_column_that_it_depends_on(is_number):
    rng, people = np.random.default_rng(0), np.arange(90)
    weight = rng.normal(size=90)
    marker = weight + rng.normal(0, 0.5, 90)
    # The last class is drawn at random, so the model can tell nothing of it.
    classes = np.where(people % 3 == 0, "c", np.where(marker > 0, "a", "b"))
    values = (marker if is_number else classes).tolist()
    results = {"X": [None, *values[1:]], "Weight": weight, "Shoe": rng.normal(size=90)}
    visits, cells = visits_of(results, people), weight[:, None] + rng.normal(size=(90, 5))
    (question,), models = ridge_models(cells, visits, columns=["X"])
    others = other_columns(visits, question)
    checks = model_sensitivity(question, models["X"].tested, "between", others)
    r = {check.given: check.r for check in checks}
    assert r["Shoe"] > 0.3 and min(r, key=r.get) == "Weight"
    assert checks[0].participants == 89
