"""What a study takes from the recordings themselves: apnoea, reference and rate."""

from types import SimpleNamespace

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from labs import run_steps
from polysomnograms import spo2

from hypnomark.artifacts.build import Build
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.evaluation.visits import recorded_visits
from hypnomark.params import load_params
from hypnomark.prediction.viewing import view_for
from hypnomark.reading import read_recording
from hypnomark.steps.export import _training_references
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.validation import Contract


def write_night(path, rates, seconds=30, dips=None, scored=False):
    """Write noise in N2 at each label's rate, with SpO2 that dips at these times."""
    rng = np.random.default_rng(list(path.stem.encode()))
    signals = [
        EdfSignal(rng.normal(0, 20, seconds * rate), rate, label=label, physical_dimension="uV")
        for label, rate in rates.items()
    ]
    marks = [EdfAnnotation(0, seconds, "Sleep stage N2")]
    if dips is not None:
        signals.append(EdfSignal(spo2(seconds, dips, depth=6), 1, label="SpO2"))
    if scored:
        marks += [EdfAnnotation(onset - 10, 15, "Obstructive apnea") for onset in dips]
    path.parent.mkdir(exist_ok=True)
    Edf(signals, annotations=marks).write(path)


def ingested(folder):
    study, sheet = create_study(folder / "study"), folder / "results.csv"
    sheet.write_text("ID,GLU\np0,90\np1,100\np2,110\n")
    ingest(study, load_params(study.params), IngestRequest(folder / "lab", labels=sheet))
    return study


def test_the_cohort_has_each_visit_s_apnoea_and_says_when_the_burden_is_of_two_kinds(tmp_path):
    write_night(tmp_path / "lab/p0.edf", {"C3-M2": 100}, 360, dips=[60, 150, 240], scored=True)
    write_night(tmp_path / "lab/p1.edf", {"C3-M2": 100}, 360, dips=[100])
    write_night(tmp_path / "lab/p2.edf", {"C3-M2": 100}, 360)
    study = ingested(tmp_path)
    run_steps(study.root, "validate", "features")
    cohort = load_cohort(Build(study), load_params(study.params), epochs=False)
    visits = cohort.data.visits
    order = np.argsort(visits.cells("GLU"))
    found = {title: [cells[visit] for visit in order] for title, cells in visits.apnoea.items()}
    assert found["recorded AHI"] == [pytest.approx(30), None, None]
    assert found["recorded ODI"] == [pytest.approx(30), pytest.approx(10), None]
    assert "two kinds. At 1 of 2 visits" in cohort.notes[0]


def test_rate_and_reference_are_those_of_the_channels_that_the_study_reads(tmp_path):
    write_night(tmp_path / "lab/p0.edf", {"C3-M2": 100, "AF7": 100})
    write_night(tmp_path / "lab/p1.edf", {"C3-M2": 100, "AF7": 100, "Oz-AVG": 200})
    write_night(tmp_path / "lab/p2.edf", {"C3": 100, "A2": 100, "AF7": 200})
    vault = Build(ingested(tmp_path)).vault

    def classes(*electrodes):
        contract = Contract(electrodes=electrodes)
        visits, _ = recorded_visits(vault.labels(), vault.catalog().entries, contract)
        return {name: len(set(cells)) for name, cells in visits.conditions.items()}

    assert classes("C3-M2") == {"EEG reference": 1, "sampling rate": 1}
    assert classes("AF7") == {"EEG reference": 1, "sampling rate": 2}
    assert classes("C3") == {"EEG reference": 2, "sampling rate": 1}


def test_a_model_warns_of_another_reference_than_its_own_people_had(tmp_path):
    for person, label in enumerate(["C3-AVG", "C3-AVG", "C3-M2"]):
        write_night(tmp_path / f"lab/p{person}.edf", {label: 100})
    study = ingested(tmp_path)
    run_steps(study.root, "validate", "features")
    build, params = Build(study), load_params(study.params)
    rows = sorted(build.vault.labels().rows, key=lambda row: row.values["GLU"])
    people = tuple(build.vault.roster_name(row.participant) for row in rows)
    assert _training_references(build, people, params.contract) == {}
    recipe = SimpleNamespace(
        contract=params.contract,
        cleaning=params.cleaning,
        training_references=_training_references(build, people[:2], params.contract),
    )
    model = SimpleNamespace(name="GLU-N2", recipe=recipe)
    assert view_for([model], [read_recording(tmp_path / "lab/p0.edf")])[1] == []
    (warning,) = view_for([model], [read_recording(tmp_path / "lab/p2.edf")])[1]
    assert "It has C3-M2, and the training recordings had C3-AVG" in warning
