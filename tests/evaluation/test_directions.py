"""A night's explanation names each thing truly, and states only the table's directions."""

import numpy as np
import pytest
from synthetic import visits_of
from worded import table_model

from hypnomark.evaluation.associations.correlation import partial_correlation
from hypnomark.evaluation.associations.directions import with_directions
from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.measures import MEASURES
from hypnomark.models.evidence import Explanation, FeatureContribution
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.night.summary import Summary
from hypnomark.models.recipe import NightReading
from hypnomark.training.night.explanation import FoldContributions, explain

PEOPLE = np.arange(60)


def question_of(people=PEOPLE, **results):
    visits = visits_of({name: cells.tolist() for name, cells in results.items()}, people)
    settings = TargetSettings(columns=["X"], covariates=[x for x in results if x != "X"])
    return questions_of(visits, settings).asked[0]


def kept(stated, question, values, effect="between", named="relative beta power in N2"):
    carrier = FeatureContribution(measure=named, share=1, more_means=stated, stability=1)
    explanation = Explanation(carriers=(carrier,), examined=())
    evidence = table_model(explanation=explanation, effect=effect).evidence
    column = MeasureColumn("relative_beta_N2", "relative beta power", "share", values)
    return with_directions(evidence, question, [column]).explanation.carriers[0].more_means


@pytest.mark.parametrize("seed", range(20))
def test_a_direction_that_stays_is_the_table_s(seed):
    rng = np.random.default_rng(seed)
    age, own, noise = rng.normal(size=(3, 60))
    measure = age + own
    question = question_of(X=50 + 2 * age + rng.uniform(-1, 1) * own + noise, Age=50 + 9 * age)
    row = partial_correlation(question, measure)
    stays = {kept(stated, question, measure) for stated in ("higher", "lower")} - {None}
    assert stays == ({"higher" if row.r > 0 else "lower"} if row.p_value <= 0.05 else set())


def test_a_direction_that_only_age_gives_is_dropped():
    age, own, noise = np.random.default_rng(0).normal(size=(3, 60))
    marker, measure = 50 + 4 * age - own + noise, age + own
    assert kept("higher", question_of(X=marker), measure) == "higher"
    assert kept("higher", question_of(X=marker, Age=50 + 9 * age), measure) is None
    assert kept("higher", question_of(X=marker), measure, named="not in the table") is None


def test_a_category_s_direction_is_that_of_the_class():
    measure, noise = np.random.default_rng(0).normal(size=(2, 60))
    question = question_of(X=np.where(measure + noise / 2 > 0, "ill", "well"))
    assert [kept(stated, question, measure) for stated in ("ill", "well")] == ["ill", None]


def test_the_direction_is_that_of_the_contrast_in_which_the_model_passed():
    rng, people = np.random.default_rng(0), np.repeat(np.arange(30), 2)
    level, change = rng.normal(0, 3, 30)[people], rng.normal(size=60)
    question = question_of(people, X=50 + level - change + rng.normal(0, 0.3, 60))
    effects = ("between", "within", "both")
    assert [kept("lower", question, level + change, x) for x in effects] == [None, "lower", None]


def test_the_covariance_s_beta_band_is_not_taken_for_the_measure():
    reading = NightReading(
        stages=("N2",), bands=("beta",), measures=("relative_beta_N2",), known_gain=True
    )
    summary = Summary({"N2": 1}, {"N2": np.ones((1, 1, 1))}, {}, True)
    columns = NightFeatures.of([summary], reading, ["C3"]).columns
    # The covariance's column rises with the target, and the measure falls with it.
    contributions = np.array([3.0, 1.0])
    fold = FoldContributions(contributions, contributions, np.array([[-9, 9], [3, -3]]))
    target = question_of(X=50.0 + PEOPLE).target
    first, second = explain(columns, target, [fold]).carriers
    assert first.more_means is None
    assert first.measure not in {measure.title for measure in MEASURES.values()}
    assert (second.measure, second.more_means) == ("relative beta power in N2", "lower")
