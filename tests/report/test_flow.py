"""The flow of participants adds up, with and without `cohort.where`."""

import numpy as np
from worded import report_of, table_model, text_of

from hypnomark.artifacts.build import Selection
from hypnomark.report import StudyReport
from hypnomark.validation.summary import ValidationSummary


def test_each_step_of_a_marker_study_s_flow_is_the_last_less_those_left_out():
    rng = np.random.default_rng(0)
    for _ in range(50):
        lost, unlabelled, excluded, undecided = rng.integers(0, 3, 4).tolist()
        selection = Selection(where="Age > 50", excluded=excluded, undecided=undecided)
        if rng.random() < 0.3:
            selection, excluded, undecided = None, 0, 0
        usable = 20 + unlabelled + excluded + undecided
        checked = ValidationSummary(
            recordings=usable + lost,
            epochs=10 * usable + 7,
            kept=10 * usable,
            not_scored=3,
            resampled=0,
            set_aside={"flat": 4},
        )
        report = StudyReport(
            simulated=True,
            participants=20,
            without_labels=unlabelled,
            without_eeg=0,
            stages={"N2": (20, 200)},
            validation=checked,
            max_q=0.05,
            models=[],
            skipped=[],
            ingested=usable + lost,
            selection=selection,
        )
        first, *steps = report.flow
        remaining = np.array([first.people, first.epochs])
        for step in steps:
            counts = [step.people or 0, step.epochs or 0]
            if step.excluded:
                remaining -= counts
            else:
                assert counts == remaining.tolist()
        people = {step.title: step.people for step in steps}
        assert people.get("No epoch left", 0) == lost
        assert people.get("Outside the subgroup", 0) == excluded


def test_a_screening_report_names_its_subgroup_and_counts_those_left_out():
    selection = Selection(where="Age < 50", excluded=12, undecided=3)
    text = text_of(report_of(table_model(), selection=selection))
    assert "the 40 people for whom Age < 50" in text
    flow = "55 Outside the subgroup -12 Subgroup unknown, as with a missing value -3 Modelled 40"
    assert flow in text.replace("\N{MINUS SIGN}", "-")
    assert "subgroup" not in text_of(report_of(table_model()))
