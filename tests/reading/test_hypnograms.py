from contextlib import suppress
from datetime import time
from itertools import groupby

import edfio
import numpy as np
import pytest
from formats import edf
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.errors import InputError
from hypnomark.reading import kind_of, read_recording, read_scoring
from hypnomark.reading.source import Upload

NIGHT = ("W", "W", "N1", "N2", "N2", "N2", "N3", "N3", "N2", "REM")
RK = {"W": "W", "N1": "1", "N2": "2", "N3": "4", "REM": "R"}
CODES = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 5}
RUNS = [
    (30 * run[0][0], 30 * len(run), stage)
    for stage, epochs in groupby(enumerate(NIGHT), lambda x: x[1])
    for run in [list(epochs)]
]
NSRR_EVENT = (
    "<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{}</EventConcept>"
    "<Start>{}</Start><Duration>{}</Duration></ScoredEvent>"
)
NSRR = {
    "W": "Wake|0",
    "N1": "Stage 1 sleep|1",
    "N2": "Stage 2 sleep|2",
    "N3": "Stage 3 sleep|3",
    "REM": "REM sleep|5",
}
FORMS = {
    "lines": "\n".join(NIGHT),
    "R&K": "\n".join(f"Sleep stage {RK[stage]}" for stage in NIGHT),
    "underscores": "\n".join(f"Sleep_stage_{stage}" for stage in NIGHT),
    "per second": "\n".join(stage for stage in NIGHT for _ in range(30)),
    "legend": "# 0: Wake, 1: N1, 2: N2, 3: N3, 5: REM\n" + "\n".join(str(CODES[s]) for s in NIGHT),
    "run lengths": "stage,duration\n" + "\n".join(f"{s},{n}" for _, n, s in RUNS),
    "BIDS": "onset\tduration\ttrial_type\n" + "\n".join("\t".join(map(str, run)) for run in RUNS),
    "NSRR": "<PSGAnnotation><ScoredEvents>"
    + "".join(NSRR_EVENT.format(NSRR[s], onset, n) for onset, n, s in RUNS)
    + "</ScoredEvents></PSGAnnotation>",
    "Profusion": "<CMPStudyConfig><SleepStages>"
    + "".join(f"<SleepStage>{CODES[stage]}</SleepStage>" for stage in NIGHT)
    + "</SleepStages></CMPStudyConfig>",
}
ANNOTATIONS = [edfio.EdfAnnotation(onset, n, f"Sleep stage {RK[s]}") for onset, n, s in RUNS]


def night(path, seconds=300, **options):
    return edf(path, np.random.default_rng(0).normal(0, 20, (1, seconds * 128)), ["C3"], **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_form_gives_the_same_stages(form, encoding):
    upload = Upload("scoring.txt", FORMS[form].replace("\n", "\r\n").encode(encoding))
    assert kind_of(upload) == "hypnogram"
    assert read_scoring(upload).stages == NIGHT


def test_bare_numbers_need_a_named_table():
    upload = Upload("a.txt", b"0\n1\n2\n4\n4\n")
    with pytest.raises(InputError, match=r"(?s)--stage-codes.*aasm.*ucddb"):
        read_scoring(upload)
    assert read_scoring(upload, "aasm").stages == ("W", "N1", "N2", "REM", "REM")
    assert read_scoring(upload, "ucddb").stages == ("W", "REM", "N1", "N3", "N3")


@pytest.mark.parametrize(
    ("recording", "scoring", "form"),
    [
        ("a.edf", "a.hypnogram.txt", "lines"),
        ("a.edf", "a-nsrr.xml", "NSRR"),
        ("sub-1_task-sleep_eeg.edf", "sub-1_task-sleep_events.tsv", "BIDS"),
    ],
)
def test_a_hypnogram_is_found_by_its_name(tmp_path, recording, scoring, form):
    (tmp_path / scoring).write_text(FORMS[form])
    assert read_recording(night(tmp_path / recording)).hypnogram.stages == NIGHT


def test_stages_inside_the_recording_are_used(tmp_path):
    assert (
        read_recording(night(tmp_path / "a.edf", annotations=ANNOTATIONS)).hypnogram.stages == NIGHT
    )


def test_a_late_and_short_scoring_is_aligned_by_the_clock_across_midnight(tmp_path):
    edfio.Edf([], annotations=ANNOTATIONS, starttime=time(0, 0, 30)).write(
        tmp_path / "SC4001EC-Hypnogram.edf"
    )
    recording = read_recording(
        night(tmp_path / "SC4001E0-PSG.edf", 420, starttime=time(23, 59, 30))
    )
    assert recording.hypnogram.stages == ("?", "?", *NIGHT, "?", "?")


def test_a_scoring_of_another_night_is_refused(tmp_path):
    (tmp_path / "a.hypnogram.txt").write_text("\n".join(NIGHT * 3))
    with pytest.raises(InputError, match="belong together"):
        read_recording(night(tmp_path / "a.edf"))


def test_entities_are_never_followed():
    xml = b'<!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]><a>&b;</a>'
    with pytest.raises(InputError, match="never followed"):
        read_scoring(Upload("a.xml", xml))


@pytest.mark.parametrize("form", FORMS)
@given(
    at=st.integers(0, 200), gone=st.integers(0, 50), noise=st.text("09e-.,:\t\n <>&NW?", max_size=8)
)
def test_a_damaged_hypnogram_raises_only_our_own_error(form, at, gone, noise):
    upload = Upload("a.txt", (FORMS[form][:at] + noise + FORMS[form][at + gone :]).encode())
    with suppress(InputError):
        assert kind_of(upload)
        assert set(read_scoring(upload).stages) <= {*NIGHT, "?"}
