"""Timed results from the lab's files into the vault, and through all that changes a vault."""

import json
from datetime import datetime

import edfio
import numpy as np
import pytest
from formats import edf

from hypnomark.core.observations import Series
from hypnomark.errors import InputError
from hypnomark.params import load_params
from hypnomark.reading.results import Column
from hypnomark.studies import encryption, ingest_table
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.studies.sample_sources import SampleOptions
from hypnomark.studies.withdrawal import withdraw
from hypnomark.vault import Labels, Vault, create_key_if_absent
from hypnomark.vault.catalog import TimedResults
from hypnomark.vault.timed import joined_samples

START = datetime(2024, 3, 5, 23, 58)
SHEET = "ID,Name,Time,GH ng/mL|P1,Quill,2024-03-05 23:59,1|P1,Quill,2024-03-06 00:01,<0.5"


class Lab:
    def __init__(self, home, **options):
        self.folder, self.home = home / "lab", home
        self.study = create_study(home / "study", **options)

    def record(self, name, start=START):
        eeg = np.random.default_rng(list(name.encode())).normal(0, 20, (1, 24000))
        dated = edfio.Recording(startdate=start.date())
        edf(self.folder / name, eeg, ["C3"], sfreq=100, recording=dated, starttime=start.time())

    def write(self, name, text):
        path = self.home / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text.replace("|", "\n"))
        return path

    def ingest(self, text=None, path=None, options=(), **fields):
        if text:
            fields["samples"] = self.write("lab/samples.csv", text)
        fields["sample_options"] = SampleOptions(**dict(options))
        request = IngestRequest(path or self.folder, stage="N2", **fields)
        return ingest(self.study, load_params(self.study.params), request)

    def labels(self):
        return Vault.open(self.study.data).labels()

    def stored(self, marker="GH"):
        series = (night.samples[marker] for night in self.labels().timed)
        return sorted(list(zip(x.seconds, x.values, strict=True)) for x in series)


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    lab.record("P1.edf")
    return lab


def test_only_offsets_and_the_time_of_day_are_stored(lab):
    lab.record("P2.edf")
    text = SHEET + "|P1,Quill,2024-03-06 09:00,7|P3,Reed,2024-03-05 23:59,2"
    assert lab.ingest(text, dry_run=True).samples.counts == {"P1.edf": {"GH": 2}}
    assert not Vault.exists(lab.study.data)

    summary = lab.ingest(text)
    samples = summary.samples
    assert (samples.outside, samples.without_eeg, samples.without_samples) == (
        1,
        ["P3"],
        ["P2.edf"],
    )
    assert not summary.passed_over and not summary.without_labels
    (night,) = lab.labels().timed
    assert night.samples == {"GH": Series((60, 180), (1, 0.5), (None, "<"))}
    assert night.start_of_day == 23 * 3600 + 58 * 60
    plain = lab.labels().model_dump_json() + Vault.open(lab.study.data).catalog().model_dump_json()
    assert not any(word in plain for word in ("Quill", "P1", "2024-", "03-05", "samples.csv"))
    assert json.loads((lab.study.data / "vault.json").read_text())["format"] == 4


def test_later_ingests_add_and_correct_and_lose_nothing(lab):
    lab.ingest(SHEET)
    lab.ingest(labels=lab.write("results.csv", "ID,GLU|P1,90"))
    later = lab.write("later.csv", "ID,Time,gh (ng/ml)|P1,23:59,3|P1,00:00,4|P1,00:01,")
    lab.ingest(path=later, samples=later)
    wanted = [[(60, 3), (120, 4), (180, 0.5)]]
    assert lab.stored() == wanted and len(lab.labels().rows) == 1
    assert "other samples in ng/mL" in lab.ingest("ID,s,GH mU/L|P1,5,9").samples.refusals[0]
    assert lab.stored() == wanted


def test_a_corrected_start_never_mixes_with_the_old_one(lab):
    lab.ingest(SHEET)
    lab.write("lab/manifest.csv", "recording,start|P1.edf,2024-03-05 23:57:30")
    assert "--replace-samples" in lab.ingest(SHEET).samples.refusals[0]
    assert lab.stored() == [[(60, 1), (180, 0.5)]]
    lab.ingest(SHEET, options={"replace": True})
    assert lab.stored() == [[(90, 1), (210, 0.5)]]


def test_nights_are_told_apart_by_date_or_visit_and_never_by_guess(tmp_path):
    lab = Lab(tmp_path)
    lab.record("P1_night1.edf", datetime(2024, 3, 5, 23, 0))
    lab.record("P1_night2.edf", datetime(2024, 5, 3, 23, 0))
    assert "could belong to" in lab.ingest("ID,Time,GH|P1,23:01,1").samples.refusals[0]
    either = "ID,Time,GH|P1,05/03/2024 23:01,1|P1,03/05/2024 23:02,2"
    assert "--date-order" in lab.ingest(either).samples.refusals[0]
    assert lab.stored() == []
    lab.ingest(either, options={"date_order": "dmy"})
    lab.ingest("ID,Night,Time,GH|P1,1,23:03,3|P1,2,23:03,4")
    lab.ingest("ID,Date,Seconds,GH|P1,2024-03-05,200,5|P1,2024-05-03,200,6")
    assert lab.stored() == [[(60, 1), (180, 3), (200, 5)], [(120, 2), (180, 4), (200, 6)]]


def test_a_folder_of_exports_becomes_one_target_in_one_unit(lab):
    lab.record("P2.edf")
    libre = "Quill,9/7/61|Meter Timestamp,Record Type,Historic Glucose(mg/dL)|3/5/24 23:59,0,90"
    lab.write("cgm/P1_libre.csv", libre)
    medtronic = "Index;Date;Time;Sensor Glucose (mmol/L)|1;2024/03/06;00:00:00;5,0"
    lab.write("cgm/P2/export.csv", medtronic)
    summary = lab.ingest(samples=lab.home / "cgm")
    assert lab.labels().timed_columns == (Column("Glucose", "mg/dL", "number"),)
    assert lab.stored("Glucose") == [[(60, 90)], [(120, 90.08)]]
    assert any("month first" in note for note in summary.notes)
    assert "Quill" not in repr(summary) + lab.labels().model_dump_json()


def test_timed_results_in_the_wrong_place_are_pointed_to_the_option(lab):
    sheet = lab.write("lab/samples.csv", "ID,Time,GH|P1,23:59,1|P1,00:01,2")
    with pytest.raises(InputError, match="--samples"):
        lab.ingest(labels=sheet)
    ((reason, names),) = lab.ingest().passed_over.items()
    assert "--samples" in reason and names == ["samples.csv"]


def test_samples_alone_are_not_asked_for_a_results_sheet(lab):
    missed = lab.ingest(SHEET.replace("2024-03", "2024-04"))
    assert missed.holdings == "The study has no targets yet, as no sample is stored."
    placed = lab.ingest(SHEET)
    assert placed.holdings == "Timed targets: GH, in 1 recording of 1 participant."
    assert not missed.without_labels and not placed.without_labels


def test_studies_that_cannot_use_samples_say_so(lab, tmp_path):
    lab.study.pipeline.write_text("stages: {}\n")
    with pytest.raises(InputError, match="hypnomark upgrade"):
        lab.ingest(SHEET)
    with pytest.raises(InputError, match="a staging study"):
        Lab(tmp_path / "other", pipeline="staging").ingest(samples="a.csv")
    study = create_study(tmp_path / "tables", pipeline="screening")
    with pytest.raises(InputError, match="a study of tables"):
        ingest_table.ingest(study, load_params(study.params), IngestRequest("a", samples="b"))


def test_samples_outlast_a_new_key_and_leave_with_their_participant(lab, monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(lab.home / "own.key"))
    create_key_if_absent()
    lab.record("P2.edf")
    text = "ID,Seconds,GH|P1,10,1|P2,20,2"
    lab.ingest(text)
    encryption.rotate_key(lab.study)
    encryption.verify(lab.study)
    assert lab.stored() == [[(10, 1)], [(20, 2)]]
    withdraw(lab.study, "P1")
    assert lab.stored() == [[(20, 2)]]
    lab.ingest(text)
    assert lab.stored() == [[(20, 2)]]


def test_a_reassigned_recording_does_not_take_another_s_samples_along(lab):
    lab.ingest(SHEET)
    (lab.folder / "P1.edf").rename(lab.folder / "P2.edf")
    summary = lab.ingest(reassign=True)
    assert lab.stored() == []
    assert any("former participant" in note for note in summary.notes)


def version(start=None, **values):
    points = {float(key[1:]): (value, None) for key, value in values.items()}
    night = TimedResults(
        participant="p", recording="r", start_of_day=start, samples={"GH": Series.of(points)}
    )
    return Labels(timed_columns=(Column("GH", None, "number"),), timed=(night,))


@pytest.mark.parametrize(
    ("ours", "theirs", "wanted", "notes"),
    [
        (version(0, t1=1, t2=2), version(0, t1=5, t3=3), version(0, t1=5, t2=2, t3=3), 0),
        (version(0, t1=4), version(0, t1=5), version(0, t1=4), 1),
        (version(0, t1=1), version(9, t8=1), version(9, t8=1), 0),
        (version(0, t1=1, t2=2), version(9, t8=1), version(9, t8=1), 1),
    ],
)
def test_a_merge_keeps_both_sides_samples(ours, theirs, wanted, notes):
    fields, said = joined_samples([version(0, t1=1), ours, theirs], [], [])
    assert Labels(**fields) == wanted
    assert len(said) == notes
