"""Timed targets in the association table: hypotheses, corrections and listings."""

from dataclasses import replace

import numpy as np
import pytest
from timed_nights import simulated_nights

from hypnomark.artifacts.associations import associate, read_associations
from hypnomark.artifacts.build import Build
from hypnomark.errors import InputError
from hypnomark.evaluation.associations.listing import entries_of
from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.wording import hypothesis_sentence
from hypnomark.evaluation.questions import timed_targets
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.study import Study
from hypnomark.params import Params
from hypnomark.reading.results import Column
from hypnomark.vault import LabelRow, Labels, Vault

PEOPLE = 12
TIMED = (Column("Cortisol", "ug/dL", "number"), Column("GH", None, "number"))


def expect(measure="relative_delta", direction="down", target="Cortisol", **more):
    return {"target": target, "measure": measure, "direction": direction, **more}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Cortisol falls 20 minutes after relative delta rises. GH is a stranger's."""
    study = Study(tmp_path / "study")
    vault = Vault.create(study.data)
    monkeypatch.setattr("hypnomark.artifacts.plan_record.PlanRecord._people_in_study", lambda _: 12)
    nights = [
        replace(own, samples={**own.samples, "GH": other.samples["Cortisol"]})
        for own, other in zip(
            simulated_nights(PEOPLE, -1, lag_minutes=20),
            simulated_nights(PEOPLE, seed=1),
            strict=True,
        )
    ]
    spindles, noise = np.random.default_rng(0).normal(10, 1, (2, PEOPLE))
    rows = [
        LabelRow(participant=f"p{k}", visit=None, values={"GLU": spindles[k] + noise[k] / 3})
        for k in range(PEOPLE)
    ]
    labels = Labels(columns=(Column("GLU", None, "number"),), rows=tuple(rows))
    vault.save(vault.catalog(), labels)
    visits = replace(Visits.of(labels, np.arange(PEOPLE)), timed_columns=TIMED)
    measures = [MeasureColumn("spindle_density", "spindle density", None, spindles)]

    def run(*hypotheses, columns=None, **sections):
        params = Params(hypotheses=hypotheses, targets={"columns": columns}, **sections)
        timed = TimedCohort(timed_targets(TIMED, params.targets), nights)
        associate(study, params, visits, measures, (), timed)
        return read_associations(Build(study))

    return run


def test_timed_and_ordinary_hypotheses_are_one_holm_family(run):
    table = run(
        expect(target="cortisol (ug/dL)"),
        expect(direction="up", lag_minutes=20),
        expect("spindle_density", "up", "GLU"),
    )
    (ordinary,), (right, wrong) = table.hypotheses, table.course_hypotheses
    assert ordinary.q_value == pytest.approx(3 * ordinary.p_value)
    assert right.planned and right.supported and right.q_value == pytest.approx(2 * right.p_value)
    assert right.estimate.lag_minutes == 20 and "is supported" in hypothesis_sentence(right)
    assert wrong.p_value > 0.99 and not wrong.supported
    first = next(entry for entry in entries_of(table) if entry["target"] == "Cortisol")
    assert (first["planned"], first["supported"], first["lag_minutes"]) == (True, True, 20)


def test_the_lags_tried_are_paid_for_unless_one_is_named(run):
    (any_lag,) = run(expect(target="GH")).course_hypotheses
    (named,) = run(expect(target="GH", lag_minutes=any_lag.estimate.lag_minutes)).course_hypotheses
    assert named.estimate.r == any_lag.estimate.r
    assert named.estimate.p_value < any_lag.estimate.p_value / 2
    assert not named.planned and named.q_value > any_lag.p_value


def test_a_late_hypothesis_is_corrected_for_the_whole_search(run):
    cortisol, _ = run().courses
    right, wrong = run(expect(), expect(direction="up", lag_minutes=20)).course_hypotheses
    assert not right.planned and right.supported and right.q_value == cortisol.q_value
    assert not wrong.supported


def test_a_deleted_hypothesis_stays_in_the_family(run):
    run(expect(), expect(target="GH", rise=True))
    table = run(expect())
    (kept,) = table.course_hypotheses
    assert kept.q_value == pytest.approx(2 * kept.p_value) and len(table.dropped_hypotheses) == 1


def test_earlier_analyses_are_paid_for_only_where_they_changed_the_tests(run):
    first = run(expect())
    assert first.courses[0].q_value == pytest.approx(2 * first.courses[0].p_value)
    alone = run(expect(), columns=["Cortisol", "GLU"])
    assert alone.courses[0].q_value == pytest.approx(first.courses[0].q_value)
    assert alone.associations[0].q_value == first.associations[0].q_value
    other_measures = run(expect(), features={"measures": ["spindles"]})
    assert other_measures.courses == first.courses
    assert other_measures.course_hypotheses == first.course_hypotheses
    other_contract = run(expect(), contract={"max_microvolts": 300})
    assert other_contract.courses[0].q_value == pytest.approx(2 * first.courses[0].q_value)
    (result,) = other_contract.course_hypotheses
    assert result.q_value == pytest.approx(2 * result.p_value)


def test_a_hypothesis_that_cannot_be_tested_says_why(run):
    table = run(expect(lag_minutes=90), expect(target="GH"), columns=["Cortisol"])
    far, not_chosen = map(hypothesis_sentence, table.course_hypotheses)
    assert "lag of 90 minutes lies beyond the 60" in far and "`targets.columns`" in not_chosen


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        (expect("relative_delta_N3"), "needs a measure of each epoch.*relative_delta"),
        (expect(target="Cortisoll"), "not a column.*Cortisol"),
        (expect("spindle_density", target="GLU", rise=True), "not sampled through the night"),
    ],
)
def test_a_mistaken_hypothesis_is_refused_with_a_remedy(run, hypothesis, message):
    with pytest.raises(InputError, match=message):
        run(hypothesis)
