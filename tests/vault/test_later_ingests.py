"""What a second sheet, table or ingest may change, and what it must leave."""

from dataclasses import replace

import numpy as np
import pytest
from formats import EEG, edf
from labs import feature_table, write_table
from synthetic import recording

from hypnomark.core.stages import Hypnogram
from hypnomark.errors import InputError
from hypnomark.params import load_params
from hypnomark.reading import identify, read_recording, read_results
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.staging import files
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import ingest
from hypnomark.studies.init import create_study
from hypnomark.vault import Intake, Labels, Matcher, Vault
from hypnomark.versioning.workspace import changing


@pytest.fixture
def vault(tmp_path):
    return Vault.create(tmp_path / "data")


def results_for(vault, sheets, visits):
    intake = Intake(vault)
    for text in sheets:
        intake.add_labels(read_results(Upload("a.csv", text.replace("/", "\n").encode())))
    visits = [intake.visit_pseudonym(visit) for visit in visits]
    rows = [Matcher(intake.labels, visits).row_for(intake.pseudonym("P1"), v) for v in visits]
    return [row and list(row.values.values()) for row in rows]


@pytest.mark.parametrize(
    ("sheets", "visits", "wanted"),
    [
        (["ID,Visit,GLU/P1,1,90", "ID,Visit,GLU/P1,2,150"], ["1", "2"], [[90], [150]]),
        (
            ["ID,Visit,GLU/P1,Night 1,90/P1,night2,150"],
            ["01", "2", "3", None],
            [[90], [150], None, None],
        ),
        (["ID,Visit,GLU/P1,1,90"], ["1", "2", None], [[90], None, [90]]),
        (["ID,Visit,GLU/P1,baseline,90"], ["1", "2"], [[90], [90]]),
        (["ID,Visit,GLU/P1,1,90", "ID,GLU,Age/P1,95,40"], ["1"], [[40, 95]]),
        (["ID,GLU,CPK/P1,90,100", "ID,Marker,Value/P1,GLU,95/P2,CPK,7"], [None], [[95, 100]]),
        (["ID,GLU,CPK/P1,90,100", "ID,GLU,CPK/P1,95,NA"], [None], [[95, None]]),
    ],
)
def test_each_night_gets_its_own_visit_s_results(vault, sheets, visits, wanted):
    assert results_for(vault, sheets, visits) == wanted


def test_a_person_s_nights_are_one_person_before_any_sheet(tmp_path):
    found = [
        identify(tmp_path / f"P01_night{k}.edf", pattern=None, known=lambda _: False)
        for k in (1, 2)
    ]
    assert [(who.participant, who.visit) for who in found] == [("P01", "1"), ("P01", "2")]


def add(vault, source, participant="P1"):
    intake = Intake(vault)
    outcome = intake.add_recording(source, participant, None)
    intake.commit(simulated=False)
    return outcome


def test_an_average_referenced_copy_in_another_format_is_found(vault, tmp_path):
    np.save(tmp_path / "a.npy", averaged := EEG - EEG.mean(axis=0))
    add(vault, read_recording(tmp_path / "a.npy", ReadOptions(sfreq=128)))
    with pytest.raises(InputError, match="same signal"):
        add(vault, read_recording(edf(tmp_path / "b.edf", averaged)), "P2")


def test_a_newly_mapped_channel_updates_the_stored_night(vault):
    add(vault, recording(electrodes=("C3", "C4", "EEG 5")))
    assert add(vault, recording(electrodes=("C3", "C4", "Cz"))) == "updated"
    assert len(vault.catalog().entries) == 1


def test_automatic_stages_can_be_dropped_and_never_replace_a_person_s(vault):
    automatic, scored = Hypnogram(("N2", "N2"), automatic=True), Hypnogram(("N1", "N2"))
    for given, kept in (
        (automatic, automatic),
        (None, None),
        (scored, scored),
        (automatic, scored),
        (None, scored),
    ):
        add(vault, replace(recording(), hypnogram=given))
        assert vault.catalog().entries[0].hypnogram == kept


def test_our_own_export_never_passes_for_a_person_s_scoring(tmp_path):
    night = edf(tmp_path / "night.edf")
    (tmp_path / "night.txt").write_text(files.as_text(["N2"]))
    assert read_recording(night).hypnogram is None
    (tmp_path / "night-hypnogram.edf").write_bytes(files.as_edf(["N2"]))
    assert read_recording(night).hypnogram.automatic
    (tmp_path / "night.hypnogram.txt").write_text("N3\n")
    assert read_recording(night).hypnogram.stages[0] == "N3"


@pytest.mark.parametrize("title", ["eGFR (mL/min/1.73m2)", "WBC /\xb5L", "GLU\uff08mg/dL\uff09"])
def test_a_column_that_was_stored_with_its_unit_in_its_name_stays_one_column(tmp_path, title):
    study, (header, *rows) = create_study(tmp_path / "study", "screening"), feature_table(30)
    plain = write_table(tmp_path / "a.csv", [[header[0], "X", *header[2:]], *rows[:20]])
    params = load_params(study.params)
    ingest(study, params, IngestRequest(plain, targets=("ill",)))
    vault = Vault.open(study.data)
    as_released = vault.labels().model_dump_json().replace('"X"', f'"{title}"')
    with changing(study):
        vault.labels_file.write(before := Labels.model_validate_json(as_released))

    later = write_table(tmp_path / "b.csv", [[header[0], title, *header[2:]], *rows[20:]])
    ingest(study, params, IngestRequest(later))
    assert vault.labels().columns == before.columns
    assert [row.values[title] for row in vault.labels().rows] == [float(row[1]) for row in rows]
    asked = read_results(later, row_by_row=True, features=[title])  # as a model reads it
    assert asked.columns[0].name == title != read_results(later).columns[0].name


def test_tables_without_ids_add_up_and_may_change_their_target(tmp_path):
    study, (header, *rows) = create_study(tmp_path / "study", "screening"), feature_table(30)

    def held(part, target, width=None):
        numbered = [
            ["", *header[1:width]],
            *([str(k), *row[1:width]] for k, row in enumerate(part)),
        ]
        request = IngestRequest(write_table(tmp_path / "t.csv", numbered), targets=(target,))
        ingest(study, load_params(study.params), request)
        return len(Vault.open(study.data).labels().rows)

    assert [held(rows[:20], "ill"), held(rows[20:], "ill"), held(rows, "sex")] == [20, 30, 30]
    with pytest.raises(InputError, match="cannot be matched"):
        held(rows, "sex", width=-1)
