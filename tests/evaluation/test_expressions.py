"""`cohort.where` and `targets.derived`: what they compute, and what they say to a slip."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import visits_of

from hypnomark.errors import InputError
from hypnomark.evaluation.cohort import define_cohort
from hypnomark.evaluation.formulas import formulas_of, sheet_titles
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.reading.results import Column

RESULTS = {
    "Sex": ["F", "F", "M", "M", None, "F"],
    "Age": [30.0, 55.0, 61.0, None, 70.0, 48.0],
    "GLU": [81.0, 90.0, 120.0, 100.0, None, 135.0],
    "Insulin": [5.0, 9.0, 0.0, 4.05, 3.0, 12.0],
    "LDL-C": [100.0, 130.0, 90.0, 160.0, 120.0, 110.0],
    "%ADA2": [10.0, 20.0, 30.0, 40.0, 50.0, 60.0],
    "CRP": [0.3, 0.5, 2.0, 10.0, 1.0, 4.0],
    "Diagnosis": ["none", "none", "none", "none", "none", "Rare"],
}


def sheet():
    """The first CRP is <0.3, and the fourth >10."""
    visits = visits_of(RESULTS, range(6))
    visits.columns[2] = Column("GLU", "mg/dL", "number")
    visits.rows[0].beyond["CRP"], visits.rows[3].beyond["CRP"] = "<", ">"
    return visits


def cohort(where=None, visits=None, **derived):
    return define_cohort(visits or sheet(), where, formulas_of(derived))


@pytest.mark.parametrize(
    ("where", "chosen", "undecided"),
    [
        ("Sex == 'F'", [0, 1, 5], 1),
        ('sex != "f"', [2, 3], 1),
        ("Sex == 'F' AND Age >= 50", [1], 1),
        ("Sex == 'M' or Age > 65", [2, 3, 4], 0),
        ("not (Sex == 'F' and Age < 50)", [1, 2, 3, 4], 0),
        ("40 < Age <= 61", [1, 2, 5], 1),
        ("Age in (30, 70) or Sex not in ['F']", [0, 2, 3, 4], 0),
        ("Sex in ('M')", [2, 3], 1),
        ("missing(Age) or missing(Sex)", [3, 4], 0),
        ("not missing(GLU / Insulin)", [0, 1, 3, 5], 0),
        ("`LDL-C` > 125 and `%ada2` < 30", [1], 0),
        ("`GLU mg/dL` > 100 and `glu (mg/dl)` < 130", [2], 1),
        ("CRP < 0.3", [0], 0),
        ("CRP > 10", [3], 0),
        ("CRP > 0.1", [1, 2, 3, 4, 5], 1),
        ("CRP < 20", [0, 1, 2, 4, 5], 1),
        ("log10(CRP) < 0", [0, 1], 0),
        ("1 / CRP > 3", [0], 0),
        ("abs(CRP - 0.2) < 0.05 or Age == 55", [1], 2),
    ],
)
def test_a_condition_chooses_only_those_for_whom_it_surely_holds(where, chosen, undecided):
    found = cohort(where)
    assert found.places.tolist() == chosen
    assert (found.excluded, found.undecided) == (6 - len(chosen) - undecided, undecided)
    assert found.visits.person_of_visit.tolist() == list(range(len(chosen)))


@pytest.mark.parametrize(
    ("where", "remedy"),
    [
        ("Sx == 'F'", "no column `Sx`. Did you mean `Sex`?"),
        ("Sex == 'Female'", "Nobody's Sex is 'Female'. Did you mean `F`?"),
        ("Sex in ['F', 'W']", "Choose from: F, M."),
        ("Diagnosis != 'x'", "Choose from: none."),
        ("Sex = 'F'", "Write == to compare"),
        ("Sex == F", "Put a class in quotes: 'F'"),
        ("'Sex' == 'F'", "names no column"),
        ("Sex == 1", "Sex holds text"),
        ("Age == '30'", "Write a number without quotes"),
        ("Sex > 'F'", "Text has no order"),
        ("Sex == 'F' or 'M'", "take whole comparisons"),
        ("Sex == 'F' & Age > 3", "Write `and`"),
        ("Sex == \u2018F\u2019", "straight quotes"),
        ("Sex in ['F' 'M']", "comma is missing"),
        ("Age is None", "missing(GLU)"),
        ("Age > 3,5", "decimals with a point"),
        ("Age", "must be a condition"),
        ("LDL-C > 100", "backticks: `LDL-C`"),
        ("%ADA2 > 10", "backticks"),
        ("`GLU mmol/L` > 5", "no column `GLU mmol/L`"),
        ("ln(Age) > 1", "no function `ln`"),
        ("Participant != 'P07'", "are not stored"),
        ("Age > 100", "chooses nobody, and leaves out 5 for whom it does not hold, and 1 for whom"),
        ("Age > 9**9**9", "An exponent"),
        ("Age.real > 1", "cannot hold ."),
        ("Age[0] > 1", "cannot be read"),
        ("open('x') == Age", "no function `open`"),
        ("-" * 1500 + "Age > 1", "too deeply"),
        ("Age > 1" + " or Age > 1" * 300, "Shorten it"),
    ],
    ids=lambda text: text[:25],
)
def test_a_slip_gets_its_remedy(where, remedy):
    with pytest.raises(InputError, match=r"params\.yaml: `cohort\.where`") as refusal:
        cohort(where)
    assert remedy in str(refusal.value)


WORDS = "Age Sex CRP `LDL-C` 'F' 2 0 1e308 + - * ** / ( ) [ ] , < == in not and or log missing min"


@given(st.lists(st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=7), min_size=10))
def test_any_text_is_evaluated_or_refused(texts):
    for words in texts:
        try:
            assert len(cohort(X=" ".join(words)).visits.cells("X")) == 6
        except InputError as refusal:
            assert "targets.derived.X" in str(refusal)


FORMULAS = st.recursive(
    st.sampled_from(["CRP", "CRP", "Age", "0.2", "2", "-3"]),
    lambda part: (
        st.builds("({} {} {})".format, part, st.sampled_from("+-*/"), part)
        | st.builds("{}({})".format, st.sampled_from(["abs", "sqrt", "log"]), part)
        | st.builds("({}) ** {}".format, part, st.sampled_from(["2", "-1"]))
    ),
    max_leaves=5,
)


@given(FORMULAS, st.floats(0.001, 0.299), st.floats(10.01, 500), st.sampled_from([0, 0.1, 1, 30]))
def test_what_is_decided_beyond_a_limit_holds_for_any_true_value(formula, low, high, bound):
    true = visits_of(RESULTS | {"CRP": [low, 0.5, 2.0, high, 1.0, 4.0]}, range(6))
    condition = f"{formula} + 0 * `LDL-C` > {bound}"
    decided, exact = (cohort(visits=x, X=condition).visits.cells("X") for x in (sheet(), true))
    assert all(a == b for a, b in zip(decided, exact, strict=True) if a and b)


def test_derived_targets_build_on_each_other_and_choose_people():
    derived = {"HOMA": "GLU * Insulin / 405", "Resistant": "homa > 1.5", "Half (mg/dL)": "GLU / 2"}
    found = cohort("Resistant == 'no'", **derived).visits
    assert found.cells("HOMA") == pytest.approx([1, 0, 1])
    assert found.columns[-2:] == [
        Column("Resistant", None, "category"),
        Column("Half", "mg/dL", "number"),
    ]
    assert sheet_titles(["Resistant", "Sex"], formulas_of(derived)) == ["Sex", "GLU", "Insulin"]


def test_a_derived_target_is_asked_like_any_other():
    rng = np.random.default_rng(0)
    visits = visits_of({name: rng.uniform(1, 9, 20).tolist() for name in "AB"}, range(20))
    settings = TargetSettings(columns=["ratio"], cut_points={"Ratio": [1]})
    (question,) = questions_of(cohort(visits=visits, Ratio="A / B").visits, settings).asked
    assert (question.target.name, question.target.edges) == ("Ratio", (1,))


def test_what_cannot_be_computed_is_missing_and_counted():
    found = cohort(Ratio="GLU / Insulin", Log="log(Age - 50)", Twice="2 * CRP")
    assert [cell is None for cell in found.visits.cells("Ratio")] == [0, 0, 1, 0, 1, 0]
    assert found.visits.cells("Twice")[:4] == pytest.approx([0.6 / math.sqrt(2), 1, 4, 20])
    ratio, log, twice = found.notes
    assert ratio.startswith("Ratio: a calculation has no result at 1 visit,")
    assert log.startswith("Log: a calculation has no result at 2 visits,")
    assert twice.startswith("Twice rests on a result beyond an assay's limit at 2 visits.")


def test_a_number_that_mostly_rests_on_limits_is_missing_there():
    found = cohort("Age < 31 or missing(Age) or Age == 55", Twice="2 * CRP")
    assert found.visits.cells("Twice") == [None, 1.0, None]


@pytest.mark.parametrize(
    ("derived", "remedy"),
    [
        ({"glu": "Insulin * 2"}, "already have a column `GLU`"),
        ({"A": "B + 1", "B": "GLU"}, "define that above it"),
        ({"A": "A + 1"}, "no column `A`"),
        ({"A": "GLU", "a": "Age"}, "no other entry has"),
        ({"A": "Sex"}, "holds text"),
    ],
)
def test_a_formula_that_cannot_stand_is_refused(derived, remedy):
    with pytest.raises(InputError, match=remedy):
        cohort(**derived)


def test_visits_are_chosen_one_by_one_and_sex_holds_for_all_of_a_persons():
    results = {"Sex": ["F", None, "F", None, "M", None], "Fasted": list("yyynyy")}
    visits = replace(visits_of(results, [0, 0, 1, 1, 2, 2]), conditions={"rate": list("abcdef")})
    found = cohort("Sex == 'F' and Fasted == 'y'", visits)
    assert found.visits.conditions == {"rate": list("abc")}
    assert found.announcements == [
        "`cohort.where` (Sex == 'F' and Fasted == 'y') chooses 2 of 3 people. Left out: 1 for whom "
        "it does not hold.",
        "`cohort.where` also leaves out 1 visit of people who stay.",
    ]
