"""A lab's folder, on disk and in S3: every file is used, or named."""

import gzip

import numpy as np
import pytest
from clouds import s3_server, upload
from formats import brainvision, edf
from scorings import TIMED, Night, lines
from studies import Terminal

from hypnomark.errors import InputError
from hypnomark.params import load_params
from hypnomark.reading import read_recording
from hypnomark.reading.scoring.align import in_stage
from hypnomark.reading.source import ReadOptions
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.studies.sources import find_sources

STAGES = ("W", "N2")
SCORING = lines("", STAGES)


def night(path, seconds=60, labels=("C3-M2",)):
    rng = np.random.default_rng(list(path.name.encode()))
    return edf(path, rng.normal(0, 20, (len(labels), 100 * seconds)), labels, sfreq=100)


def write(path, text=SCORING):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3") / "log") as storage:
        yield storage.create_bucket(Bucket="lab")


@pytest.fixture(params=["disk", "s3"])
def place(request, tmp_path):
    """Of a folder under `tmp_path`, once that is complete."""
    if request.param == "disk":
        return str
    bucket = request.getfixturevalue("bucket")
    return lambda folder: upload(tmp_path, bucket) + f"/{folder.relative_to(tmp_path).as_posix()}"


@pytest.mark.parametrize(
    ("recording", "scoring"),
    [
        ("night.edf", "Sleep profile - night.txt"),
        ("SN001.edf", "SN001_sleepscoring.txt"),
        ("P01_psg.edf", "hypnogram_P01.csv"),
        ("P01.edf", "P01Hypno_scorerAB.tsv"),
        ("P01.edf", "P01.eannot"),
        ("P01.edf", "Hypnogram.txt"),
        ("1.rec", "1_1.txt"),
        ("P01.edf", "hipnograma_P-01.txt"),
        ("P01.edf", "P01_scorer_1.hpn"),
        ("P01PSG.edf", "P01Hypnogram.txt"),
        ("P01_night1_filtered.edf", "P01_night_1_hypnogram.txt"),
        ("sub-01_task-sleep_acq-psg_eeg.edf", "sub-01_task-sleep_hypnogram.tsv"),
        ("subject1.edf", "HypnogramAASM_subject1.txt"),
    ],
)
def test_the_usual_names_are_paired(tmp_path, recording, scoring):
    write(tmp_path / scoring)
    assert read_recording(night(tmp_path / recording)).hypnogram.stages == STAGES


@pytest.mark.parametrize(
    "scoring", ["P01_night2.hypnogram.txt", "P011.txt", "P01_b.txt", "hypnogram.txt"]
)
def test_another_night_s_scoring_is_not(tmp_path, scoring):
    write(tmp_path / scoring)
    night(tmp_path / "P01_b.edf")
    assert read_recording(night(tmp_path / "P01.edf")).hypnogram is None


@pytest.mark.parametrize("word", ["nap", "followup", "nacht2", "T2"])
def test_a_scoring_of_another_occasion_stays_unpaired(tmp_path, word):
    write(tmp_path / f"P01_{word}_hypnogram.txt")
    found = read_recording(night(tmp_path / "P01.edf"))
    assert found.hypnogram is None and found.unpaired()


def test_a_scoring_named_as_automatic_gives_way_to_a_person_s(tmp_path):
    write(tmp_path / "P01_auto.txt", "N3\nN3\n")
    assert read_recording(night(tmp_path / "P01.edf")).hypnogram.automatic
    write(tmp_path / "P01_manual.txt")
    assert read_recording(tmp_path / "P01.edf").hypnogram.stages == STAGES


def test_two_scorings_must_agree_in_time_but_not_in_form(tmp_path):
    late = Night(STAGES * 3, late=2)
    write(tmp_path / "a.annot", TIMED["luna.annot"](late))
    write(tmp_path / "a.txt", TIMED["domino.txt"](late))
    assert read_recording(night(tmp_path / "a.edf", 240)).hypnogram.stages[2:] == late.stages
    write(tmp_path / "a.txt", TIMED["mne.csv"](Night(late.stages)))
    with pytest.raises(InputError, match="differently"):
        read_recording(tmp_path / "a.edf")


def test_a_stage_in_the_name_counts_but_not_in_a_whole_night(tmp_path):
    assert (
        in_stage(read_recording(night(tmp_path / "S01_N2.edf")), None).hypnogram.stages[0] == "N2"
    )
    whole = edf(tmp_path / "S01_N1.edf", np.arange(5 * 3600)[None], ["C3"], sfreq=1)
    assert in_stage(read_recording(whole), None).hypnogram is None


def test_every_file_is_used_or_named(tmp_path, place):
    lab = tmp_path / "lab"
    for name in ("a.edf", "edf/b.edf", "derivatives/c.edf", "sourcedata/d.edf"):
        night(lab / name)
    for name in ("a.hypnogram.txt", "scores/b-stages.txt", "scores/z.txt"):
        write(lab / name)
    samples = np.random.default_rng(0).normal(0, 20, (6000, 2)).round(1)
    np.savetxt(lab / "small.csv", samples, "%.1f", ",", header="C3,C4", comments="")
    write(
        lab / "large sheet.csv",
        lines("ID,GLU,HDL,TRI,CA", (f"{k},5.1,1.2,0.9,2.3" for k in range(20000))),
    )
    write(lab / "dataset_description.json", "{}")
    (lab / "e.edf.gz").write_bytes(gzip.compress((lab / "a.edf").read_bytes()))
    sources = find_sources(place(lab), None, None, None)
    read = {x.listed.recording.name: x.read(ReadOptions(sfreq=100)) for x in sources.recordings}
    assert {name: x.hypnogram and x.hypnogram.stages for name, x in read.items()} == {
        "a.edf": STAGES, "b.edf": STAGES, "small.csv": None,
    }  # fmt: skip
    why = {name: reason for reason, names in sources.passed_over.items() for name in names}
    words = {
        "derivatives/c.edf": "BIDS", "sourcedata/d.edf": "BIDS", "e.edf.gz": "compressed",
        "scores/z.txt": "unpaired", "large sheet.csv": "no recording",
    }  # fmt: skip
    assert why.keys() == words.keys() and all(words[name] in why[name] for name in why)
    (alone,) = find_sources(place(lab / "a.edf"), None, None, None).recordings
    assert alone.read(ReadOptions()).hypnogram.stages == STAGES


def test_a_header_s_own_files_are_found(tmp_path, place):
    brainvision(tmp_path / "a.vhdr")
    (tmp_path / "a.eeg").rename(tmp_path / "Other.EEG")
    write(tmp_path / "a.vhdr", (tmp_path / "a.vhdr").read_text().replace("a.eeg", "other.eeg"))
    write(tmp_path / "a_stages.txt", "7\n")
    write(tmp_path / "a_stages.json", '{"x": {"Levels": {"7": "N3", "8": "W", "9": "REM"}}}')
    sources = find_sources(place(tmp_path), None, None, None)
    assert sources.recordings[0].read(ReadOptions()).hypnogram.stages[0] == "N3"
    assert not sources.passed_over


def test_a_file_that_s3_forbids_is_refused_by_name(tmp_path, bucket, monkeypatch):
    import s3fs

    write(tmp_path / "a.csv", "C3,C4\n1,2")
    url = upload(tmp_path, bucket)

    def forbidden(*_, **__):
        raise PermissionError("403")

    monkeypatch.setattr(s3fs.S3FileSystem, "cat_file", forbidden)
    monkeypatch.setattr(s3fs.S3FileSystem, "_cat_file", forbidden)
    (found,) = find_sources(url, None, None, None).recordings
    with pytest.raises(InputError, match=r"a\.csv: it cannot be read \(PermissionError"):
        found.read(ReadOptions())


def test_a_night_is_not_staged_automatically_beside_an_unpaired_scoring(tmp_path):
    study = create_study(tmp_path / "study")
    night(tmp_path / "lab/P01.edf", 3600)
    write(tmp_path / "lab/export 7.txt", TIMED["domino.txt"](Night(STAGES * 60)))
    for path in (tmp_path / "lab", tmp_path / "lab/P01.edf"):
        (refusal,) = ingest(study, load_params(study.params), IngestRequest(path)).refusals
        assert "unpaired scoring export 7.txt" in refusal


def test_the_summary_says_a_reason_once_with_its_remedy_and_names_ids_and_references(tmp_path):
    shell, lab = Terminal(create_study(tmp_path / "study").root), tmp_path / "lab"
    for k in range(1, 7):
        night(lab / f"00{k}.edf", labels=["C3-M2" if k > 1 else "C3-Avg"])
        write(lab / f"00{k}_stages.txt", f"0\n{k % 3 + 1}\n")
    write(
        lab / "results.csv",
        lines("record_id,subject_id,GLU", (f"{k},00{7 - k},5.{k}" for k in range(1, 7))),
    )
    asked = ["ingest", lab, "--labels", lab / "results.csv"]
    output = shell.run("hypnomark", *asked, ok=False).stderr
    assert output.count("which labs use differently") == 1 and "Refused 6 files" in output
    assert f"To mend it: hypnomark {' '.join(map(str, asked))} --stage-codes TABLE" in output
    output = shell.run("hypnomark", *asked, "--stage-codes", "aasm").output
    assert "from the column `subject_id`" in output and "001.edf: Its reference is AVG" in output
