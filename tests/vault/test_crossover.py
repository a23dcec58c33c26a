"""A crossover's recordings meet their rows, whatever their names state of period and treatment."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from formats import edf

from hypnomark.errors import InputError
from hypnomark.evaluation.visits import recorded_visits
from hypnomark.params import Params, load_params
from hypnomark.reading import read_results
from hypnomark.reading.manifest import Listed
from hypnomark.reading.source import Upload
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.studies.sources import Found
from hypnomark.studies.storing import sheet_to_store
from hypnomark.studies.tables import _Names
from hypnomark.vault import Intake, Labels, Matcher, Vault
from hypnomark.vault.joining import joined_labels

BOTH = "ID,Period,Treatment,GLU/P01,1,drug,91/P01,2,placebo,92/P02,1,placebo,93/P02,2,drug,94"
TREATMENT = "ID,Condition,GLU/P01,High dose,91/P01,dose,92/P02,dose,93"
VISITS = "ID,Visit,Drug,GLU/P01,1,drug,91/P01,2,sleep,92"
FIRST, SECOND = (f"ID,Period,Treatment,GLU/P01,{row}" for row in ("1,drug,91", "2,placebo,92"))


def sheet(text):
    return read_results(Upload("results.csv", text.replace("/", "\n").encode()))


@pytest.fixture
def intake(tmp_path):
    return Intake(Vault.create(tmp_path / "data"))


def recorded_as(intake, name):
    crossover = intake.crossover_names(intake.labels)
    found = Found(Listed(Path("/lab") / name), None)
    who = found.identity(None, lambda x: intake.pseudonym(x) in intake.labelled, crossover)
    return intake.pseudonym(who.participant), intake.visit_pseudonym(who.visit)


def glucose(labels, person, visit):
    row = Matcher(labels, [visit]).row_for(person, visit)
    return row and row.values["GLU"]


@pytest.mark.parametrize(
    ("sheets", "wanted"),
    [
        ([BOTH], {"P01_drug": 91, "P02_Drug": 94, "placebo_P02": 93, "placebo/P01": 92}),
        ([BOTH], {"P01_period2": 92, "P02 Period 1": 93, "P02_p2": 94, "P01_night2": 92}),
        ([BOTH], {"drug/P01_period2": 92, "P01_period1_drug": 91, "P01_placebo_night1": 92}),
        ([BOTH], {"sub-P02_ses-drug_eeg": 94, "sub-P02_ses-period1": 93, "P01_period3": None}),
        ([TREATMENT], {"P01_high_dose": 91, "P01_HighDose": 91, "P01_dose": 92}),
        ([TREATMENT], {"P02_high-dose": None, "P02_period2": None, "P01": None}),
        (["ID,Period,GLU/P01,Period I,91/P01,Period II,92"], {"P01_period2": 92}),
        (["ID,Arm,Drug,GLU/A,AB,A,91/A,AB,B,92"], {"A_A": 91, "A_B": 92}),
        (["ID,Drug,GLU/P01,1,91/P01,2,92"], {"P01_drug2": 92, "P01_night2": None}),
        (["Who,Treatment,GLU/anna,drug,91/anna,sham,92"], {"anna_sham": 92}),
        (["ID,Period,Test,Value/P01,1,GLU,91/P01,2,GLU,92"], {"P01_period2": 92}),
        ([VISITS], {"P01_drug": 91, "P01_period2": 92, "P01_sleep_night1": 91}),
        ([FIRST], {"P01_drug": 91, "P01_period2": None, "P01_night1": 91}),
        ([FIRST, SECOND], {"P01_drug": 91, "P01_period2": 92}),
        ([FIRST, BOTH.replace("92", "")], {"P01_drug": 91, "P01_placebo": None}),
        ([BOTH, SECOND.replace("92", "99")], {"P01_drug": 91, "P01_placebo": 99}),
    ],
)
def test_each_recording_meets_its_row(intake, sheets, wanted):
    for text in sheets:
        intake.add_labels(sheet(text))
    found = {x: glucose(intake.labels, *recorded_as(intake, f"{x}.edf")) for x in wanted}
    assert found == wanted


@pytest.mark.parametrize("name", ["P01_period2_drug", "P01_night2_drug", "P01_drug_placebo"])
def test_a_name_that_contradicts_the_sheet_is_refused(intake, name):
    intake.add_labels(sheet(BOTH))
    with pytest.raises(InputError, match=name):
        recorded_as(intake, f"{name}.edf")


def test_a_recording_follows_a_corrected_order_also_through_a_merge(intake):
    intake.add_labels(sheet(BOTH))
    before, recording = intake.labels, recorded_as(intake, "P01_drug.edf")
    intake.add_labels(sheet("ID,Period,Treatment,GLU/P01,1,placebo,91/P01,2,drug,92"))
    assert glucose(joined_labels(Labels(), intake.labels, before)[0], *recording) == 92


@pytest.mark.parametrize(
    ("text", "visits"),
    [
        ("ID,Period,Treatment,GLU/P01,1,drug,91/P02,2,placebo,92", [None, None]),
        ("ID,Treatment,Value/P01,drug,1/P01,sham,2/P02,drug,3/P02,sham,4", [None, None]),
        ("ID,Condition,Test,Value/P01,fasting,GLU,91/P01,fed,CRP,2", [None]),
        ("ID,Visit,Period,GLU/P01,V2,1,91/P01,V3,2,92", ["V2", "V3"]),
    ],
)
def test_a_sheet_that_needs_no_periods_keeps_its_visits(text, visits):
    assert [row.visit for row in sheet(text).rows] == visits


@pytest.mark.parametrize(
    ("text", "targets", "set_apart"),
    [
        (BOTH, (), ("Period", "Treatment")),
        (BOTH, ("GLU",), ("Period", "Treatment")),
        (BOTH, ("Treatment",), ("Period",)),
        ("ID,Treatment,GLU/P01,drug,91/P02,placebo,92", (), ()),
    ],
)
def test_a_crossovers_design_is_no_target_unless_it_is_named(text, targets, set_apart):
    assert sheet_to_store(sheet(text), targets, Params(), str).covariates_only == set_apart


@pytest.mark.parametrize("target", ["GLU", "HOMA"])
def test_what_params_reads_is_stored_whatever_the_target(target):
    params = Params(
        cohort={"where": "Steroids == 'no'"},
        targets={"derived": {"HOMA": "GLU * Insulin"}},
        hypotheses=[{"target": "CRP", "measure": "spindle_density"}],
    )
    results = sheet("ID,GLU,Insulin,CRP,CPK,Steroids/P01,90,5,1,70,no")
    stored = sheet_to_store(results, [target], params, str)
    names = {column.name for column in stored.columns}
    assert names == {"GLU", "Insulin", "CRP", "Steroids"}
    assert names - set(stored.covariates_only) == {target} - {"HOMA"}


def test_a_crossover_is_ingested_with_no_file_edited(tmp_path):
    lab, study = tmp_path / "lab", create_study(tmp_path / "study")
    for seed, name in enumerate(["P01_drug", "P01_placebo", "P02_period1", "P02_period2"]):
        edf(lab / f"{name}.edf", np.random.default_rng(seed).normal(0, 20, (19, 31 * 128)))
    (lab / "results.csv").write_text(BOTH.replace("/", "\n"))
    request = IngestRequest(lab, lab / "results.csv", stage="N2")
    summary = ingest(study, load_params(study.params), request)
    assert (summary.refusals, summary.without_labels) == ([], [])
    assert "Targets: GLU." in summary.holdings
    vault = Vault.open(study.data)
    visits, _ = recorded_visits(vault.labels(), vault.catalog().entries)
    assert sorted(visits.cells("GLU")) == [91, 92, 93, 94]


@pytest.mark.parametrize(
    ("text", "names", "visits"),
    [
        (BOTH, ["P01_drug", "P02_drug", "P02_period1"], ["1", "2", "1"]),
        (TREATMENT, ["P01_dose", "P01_high_dose"], ["dose", "highdose"]),
    ],
)
def test_a_study_s_tables_give_a_recording_the_visit_of_its_row(intake, text, names, visits):
    intake.add_labels(sheet(text))
    entries = [recorded_as(intake, f"{name}.edf") for name in names]
    shown = _Names(intake, None)
    rows = [shown.of_recording(SimpleNamespace(participant=x, visit=y)) for x, y in entries]
    assert [row["visit"] for row in rows] == visits
