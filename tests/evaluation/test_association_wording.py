"""Each sentence about an association is true of its figures."""

import re

import numpy as np
import pytest
from association_tables import association, hypothesis, in_detail, table_of, treatment_effect

from hypnomark.evaluation.associations import wording
from hypnomark.measures import MEASURES


@pytest.mark.parametrize(
    ("r", "direction", "supported", "expected"),
    [
        (0.065, "up", False, "An effect above r = 0.38 is ruled out."),
        (-0.065, "down", False, "An inverse effect stronger than r = -0.38 is ruled out."),
        (0.065, "either", False, "An effect below r = -0.27 or above r = 0.38 is ruled out."),
        (-0.1, "up", False, "The estimate points the other way, but its interval includes zero."),
        (-0.5, "up", False, "The data point the other way. Any effect in the stated direction"),
        (0.35, "up", False, "The interval excludes zero, but unlike q it is not corrected."),
        (0.3, "up", True, "passes although the two-sided interval includes zero"),
        (-0.5, "either", True, "Higher spindle density goes with lower GLU."),
    ],
)
def test_a_hypothesis_is_read_from_its_interval(r, direction, supported, expected):
    result = hypothesis(association(r), direction, supported=supported)
    sentence = wording.hypothesis_sentence(result)
    assert expected in sentence
    assert ("is supported" in sentence) == supported
    assert "n = 40" in sentence
    assert "Adjusted for Age and Sex, but not for BMI." in sentence


def test_nothing_inside_the_interval_is_said_to_be_ruled_out():
    rng = np.random.default_rng(0)
    for _ in range(200):
        row = association(rng.uniform(-0.95, 0.95), people=int(rng.integers(6, 200)))
        direction = str(rng.choice(["up", "down", "either"]))
        reading = wording.hypothesis_reading(hypothesis(row, direction))
        low, high = row.interval
        assert all(float(x) >= high for x in re.findall(r"above r = (-?\d\.\d\d)", reading))
        assert all(float(x) <= low for x in re.findall(r"(?:below|than) r = (-?\d\.\d\d)", reading))
        excluded = {"up": high <= 0, "down": low >= 0, "either": False}[direction]
        assert ("Any effect" in reading) == excluded


@pytest.mark.parametrize("supported", [True, False])
def test_a_hypothesis_that_was_added_late_is_never_called_supported(supported):
    result = hypothesis(association(0.6), "up", planned=False, supported=supported)
    sentence = wording.hypothesis_sentence(result)
    assert "added after results were seen" in sentence
    assert "supported" not in sentence
    assert "one-sided" not in sentence


def test_an_untested_hypothesis_gives_the_reason():
    result = hypothesis(association(0), "up", association=None, untested="too few people have it")
    assert wording.hypothesis_sentence(result).endswith("was not tested: too few people have it.")


def test_a_finding_names_its_stage_and_rounds_its_slope():
    row = association(-0.6, measure="relative_beta_N2", contrast="within", q_value=0.01)
    sentence = wording.finding_sentence(row)
    assert "Higher relative beta power in N2 goes with lower GLU within a person" in sentence
    assert "The slope is -7.4 (-9.5 to -4.3) mg/dL" in sentence


def test_no_two_sleep_measures_share_a_label():
    labels = {wording.measure_label(name, measure.title) for name, measure in MEASURES.items()}
    assert len(labels) == len(MEASURES)


@pytest.mark.parametrize(
    ("amount", "written"),
    [(1234.5, "1200"), (9.97, "10"), (-0.0404, "-0.040"), (0, "0"), (3.21e-7, "3.2e-07")],
)
def test_an_amount_has_two_significant_digits(amount, written):
    assert wording.two_digits(amount) == written


def test_the_summary_keeps_findings_about_covariates_apart():
    age = association(0.7, "Age", q_value=0.001, is_covariate=True)
    summary = wording.table_summary(table_of(association(0.1), age))
    assert "None with a marker passes" in summary
    assert "1 passes for Age" in summary
    assert "For GLU, 1 passes" in wording.table_summary(table_of(association(0.6, q_value=0.01)))
    assert "None passes" in wording.table_summary(table_of(association(0.1)))


def test_a_treatment_is_said_to_change_only_what_passes():
    effects = [treatment_effect("GLU", -8, 2, "marker"), treatment_effect("N3_share", 0.01, 0.01)]
    summary = wording.treatment_summary(table_of(treatment_effects=effects))
    assert summary.startswith("Compared with placebo, drug gave lower GLU. Of 2")


def test_a_supported_hypothesis_says_what_it_lacks_and_does_not_survive():
    row = in_detail(association(0.5, lacking=("BMI", "apnoea")), survives=False)
    sentence = wording.hypothesis_sentence(hypothesis(row, "up", association=row, supported=True))
    assert "not for BMI or apnoea. It does not survive leaving out the two most" in sentence


def test_a_finding_within_people_names_the_visit_s_order():
    sentence = wording.covariates_sentence(association(0.5, contrast="within"))
    assert sentence == "Adjusted for Age, Sex and the visit's order, but not for BMI."
