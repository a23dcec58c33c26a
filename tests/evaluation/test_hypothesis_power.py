import json

import numpy as np
import pytest
from typer.testing import CliRunner

from hypnomark.cli import app
from hypnomark.evaluation.associations.correlation import partial_correlation
from hypnomark.evaluation.associations.power import PlannedTest
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import Target
from hypnomark.studies import planning


def simulated_power(test, r, size, trials, seed):
    """The marker is skewed, and both it and the measure follow age."""
    rng, people, supported = np.random.default_rng(seed), np.arange(size), 0
    for _ in range(trials):
        age, own, noise = rng.normal(size=(3, size))
        shared = 0.4 * age if test.covariates else 0
        marker = np.exp(shared + r * own + np.sqrt(1 - r**2) * noise)
        adjusting = [Covariate("Age", "age", age, False), Covariate("Sex", "sex", people % 2, True)]
        target = Target("GLU", None, ("low", "high"), (1.0,), (marker > 1).astype(int), marker)
        question = Question(target, people, adjusting if test.covariates else ())
        found = partial_correlation(question, shared + own)
        p = found.p_value
        if test.one_sided:
            p = p / 2 if found.r > 0 else 1
        supported += p * test.hypotheses <= test.max_q
    return supported / trials


@pytest.mark.parametrize(
    ("size", "r", "hypotheses", "one_sided", "covariates"),
    [(40, 0.5, 1, True, True), (16, 0.6, 1, False, True), (24, 0.5, 4, False, False)],
)
def test_the_formula_gives_the_power_of_the_tables_own_test(
    size, r, hypotheses, one_sided, covariates
):
    test, trials = PlannedTest(hypotheses, one_sided, 0.05, covariates), 1000
    power = test.power(r, size)
    error = np.sqrt(power * (1 - power) / trials)
    assert simulated_power(test, r, size, trials, seed=1) == pytest.approx(power, abs=3 * error)


@pytest.mark.parametrize("one_sided", [False, True])
def test_without_an_effect_the_power_is_the_corrected_level(one_sided):
    assert PlannedTest(2, one_sided, 0.05, True).power(0, 40) == pytest.approx(0.025, abs=0.001)


@pytest.mark.parametrize("r", [0.05, 0.3, 0.5, 0.8])
def test_the_people_needed_have_the_power_and_one_fewer_lack_it(r):
    test = PlannedTest(3, True, 0.05, True)
    people = test.people_needed(r, 0.8)
    assert test.power(r, people - 1) < 0.8 <= test.power(r, people)
    assert test.detectable(people, 0.8) <= r


def plan(*arguments):
    return CliRunner().invoke(app, ["plan", *map(str, arguments)])


def test_a_question_about_a_hypothesis_simulates_no_gate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(planning, "plan")
    (row,) = json.loads(plan("--people", 40, "--r", -0.5, "--one-sided", "--json").stdout)
    assert row["people"] == 40 and 0.9 < row["hypothesis"]["power"] < 0.95
    assert f"takes {row['hypothesis']['people_for_80']} people" in (
        plan("--r", 0.5, "--one-sided").stdout
    )
    assert "never" in plan("--people", 6, "--no-gate").stdout
    for impossible in (0, 1, "nan"):
        assert "--r: give a correlation" in str(plan("--r", impossible).exception)


def test_a_study_gives_the_count_and_the_sides(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dvc.yaml").touch()
    named = [{"target": name, "measure": "x", "direction": "up"} for name in ("A", "a", "B")]
    (tmp_path / "params.yaml").write_text(json.dumps({"hypotheses": named}))
    assert "One of 2 hypotheses named in advance, one-sided" in plan("--r", 0.4).stdout
    assert "One of 5 hypotheses named in advance, two-sided" in (
        plan("--hypotheses", 5, "--two-sided").stdout
    )
