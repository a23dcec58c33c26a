"""The gate, and the tests and scores that feed it, on null, tiny, tied and constant inputs."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from synthetic import by_ridge, fixed_predictions, visits_of

from hypnomark.evaluation import fixed_models
from hypnomark.evaluation.analyses import Correction
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.significance import paired_p, q_values
from hypnomark.evaluation.targets import Unlearnable, check_learnable
from hypnomark.evaluation.verdict import gate
from hypnomark.models.evidence import Evidence
from hypnomark.models.evidence import Test as Result

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

p_values = st.sampled_from([1e-4, 0.05, 0.5, 0.6, 1.0]) | st.floats(1e-4, 1)
results = st.builds(
    Result,
    people=st.just(12),
    target_p=p_values,
    stage_p=p_values,
    model_p=p_values,
    r2=st.floats(-1, 1),
    whole_night=st.booleans(),
)
models_of_a_target = st.sampled_from([("between",), ("between", "within")]).flatmap(
    lambda contrasts: st.lists(
        st.fixed_dictionaries(dict.fromkeys(contrasts, results)), min_size=1, max_size=3
    )
)

RESULTS = {
    "null": lambda rng, rows: rng.normal(100, 10, rows),
    "tied": lambda rng, rows: rng.integers(0, 3, rows).astype(float),
    "mostly zero": lambda rng, rows: rng.lognormal(size=rows) * (rng.random(rows) < 0.4),
    "minute": lambda rng, rows: rng.normal(1e-9, 1e-10, rows),
    "far from zero": lambda rng, rows: 1e6 + rng.integers(0, 5, rows),
    "one outlier": lambda rng, rows: np.r_[1e5, rng.normal(5, 1, rows - 1)],
    "category": lambda rng, rows: rng.choice(["a", "b", "c"], rows),
}
FEATURES = {
    "null": lambda rng, rows: rng.normal(size=(rows, 8)),
    "tied": lambda rng, rows: rng.integers(0, 2, (rows, 3)).astype(float),
    "constant": lambda rng, rows: np.full((rows, 4), 0.3),
    "one column": lambda rng, rows: rng.normal(size=(rows, 1)),
    "one person differs": lambda rng, rows: np.eye(rows)[:, :1],
}


@st.composite
def cohorts(draw):
    """The visits of six to twelve people, and the generator that made them."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    people = np.repeat(np.arange(draw(st.integers(6, 12))), draw(st.integers(1, 2)))
    cells = RESULTS[draw(st.sampled_from(list(RESULTS)))](rng, len(people))
    if draw(st.booleans()):  # Nobody's result changes between visits.
        cells = cells[people]
    ages = rng.choice([30.0, 30.0, 60.0], len(people))[people]
    return visits_of({"X": cells.tolist(), "Age": ages.tolist()}, people), rng


def numbers_in(record):
    """JSON has no NaN or infinity, so a model that stored one could not be read again."""
    return json.dumps(record.model_dump(), allow_nan=False)


def test_nothing_is_found_where_every_p_value_is_capped():
    null = Result(people=12, target_p=0.8, stage_p=0.8, model_p=0.8)
    found = gate([[{"between": null, "within": null}]] * 2, [True, True], 0.05)
    assert [(v.p_value, v.q_value, v.passed) for (v,) in found] == [(1, 1, ())] * 2
    assert q_values([1, 1]) == [1, 1]


@given(
    st.lists(models_of_a_target, max_size=4),
    st.sampled_from([1, 3]),
    st.lists(st.just(1) | p_values, max_size=2),
)
def test_a_verdict_holds_probabilities_and_no_correction_lowers_them(targets, tries, dropped):
    costs = [Correction(association=tries, model=tries)] * len(targets)
    found = gate(targets, [True] * len(targets), 0.05, costs, dropped)
    assert [len(own) for own in found] == [len(models) for models in targets]
    for verdict in (verdict for own in found for verdict in own):
        assert isinstance(verdict.p_value, float) and isinstance(verdict.q_value, float)
        assert 0 < verdict.p_value <= verdict.q_value * (1 + 1e-12) and verdict.q_value <= 1
        assert verdict.q_value <= 0.05 or not verdict.passed


@given(cohorts(), st.sampled_from(list(FEATURES)), st.sampled_from([[], "auto"]))
def test_any_cohort_that_can_be_learnt_gets_a_verdict(cohort, features, covariates):
    visits, rng = cohort
    chosen = {"columns": ["X"], "covariates": covariates}
    asked = questions_of(visits, TargetSettings(**chosen)).asked
    assume(asked)
    try:
        check_learnable(asked[0].target, visits.person_of_visit)
    except Unlearnable:
        reject()  # The sweep skips such a target, and says why.
    found = by_ridge(FEATURES[features](rng, len(visits.rows)), visits, **chosen)["X"]
    assert Evidence.model_validate_json(numbers_in(found)) == found
    assert 0 < found.level.p_value <= 1 and 0 < found.level.q_value <= 1
    if found.value:  # A resample of equal results has no R², and must not give one of -1e30.
        assert found.value.intervals["r2"][0] > -1e15
    if features == "constant":
        assert found.outcome == "nothing" and found.level.p_value == 1


@given(cohorts(), st.sampled_from(["null", "tied", "constant"]), st.booleans())
def test_a_fixed_model_is_scored_on_any_cohort(cohort, answers, same_result):
    visits, rng = cohort
    for question in questions_of(visits, TargetSettings(columns=["X"], covariates="auto")).asked:
        target = question.target
        rows = np.flatnonzero(target.known)
        if same_result:
            first = np.full(len(target.levels), rows[0])
            question = type(question)(target.of_visits(first), question.person_of_visit)
        values = FEATURES[answers](rng, len(rows))[:, 0]
        asked = question.of_visits(rows)
        predictions = fixed_predictions(asked, values, values[:, None] + [-1, 1])
        scores = fixed_models.evaluate(predictions, asked.covariates, None)
        assert numbers_in(scores)
        if scores.p_value is not None and (same_result or answers == "constant"):
            assert scores.p_value == 1
        if same_result:
            assert scores.r2 is None


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_a_result_does_not_change_its_verdict(unit):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(16), 2)
    cells = rng.normal(size=(32, 4))
    values = 10 + cells[:, 0] + rng.normal(0, 0.3, 32)
    usual, other = (
        by_ridge(cells, visits_of({"X": (values * x).tolist()}, people))["X"] for x in (1, unit)
    )
    assert other.effect == usual.effect == "both"
    assert other.change.r2 == pytest.approx(usual.change.r2)
    (question,) = questions_of(visits_of({"X": values * unit}, people), TargetSettings()).asked
    answers = (10 + cells[:, 0]) * unit
    predictions = fixed_predictions(question, answers, np.full((32, 2), np.nan))
    assert fixed_models.evaluate(predictions, (), None).change_r2 > 0.5


@given(st.integers(1, 20), st.sampled_from([0.0, -0.1]))
def test_a_stager_that_gains_nothing_has_a_p_value_of_one(people, gain):
    assert paired_p(np.full(people, gain), 999, np.random.default_rng(0)) == 1
