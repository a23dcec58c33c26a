"""Apnoeas, hypopnoeas and arousals are read from every scoring, on the clock of its stages."""

from datetime import datetime, timedelta
from typing import NamedTuple

import edfio
import mne
import numpy as np
import pytest
from formats import edf
from hypothesis import given, settings
from hypothesis import strategies as st
from scorings import CODES, LONG, RK, SHORT, TIMED, Night, lines, recording, sheets

from hypnomark.core.events import ScoredEvent
from hypnomark.core.recording import Span, Truncation
from hypnomark.reading import read_recording, read_scoring
from hypnomark.reading.recordings import from_mne
from hypnomark.reading.scoring.align import attach
from hypnomark.reading.scoring.events.words import event_of_word
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.reading.survey import Disk, survey

WORDS = {
    "apnoea": "Obstructive Apnea;Central apnea|Central Apnea;MixedApnea;APNEA-OBSTRUCTIVE;"
    "apnea:central;resp_centralapnea;Apnée obstructive;Zentrale Apnoe;Apneia mista;A. Mixte;"
    "Obstructief apneu;Bezdech centralny;Апноэ;Άπνοια;Apnea with desaturation;Apnea@@Flow;"
    "Respiratory event (Central apnea);Obstruktiv apné",
    "hypopnoea": "Hypopnea;Obstructive hypopnoea;Hypopnée;Hipopnea;Hipoapnea;Ipopnea;HYP-O;"
    "H. Obstructive;Hypopnea with arousal;Hypopnea (4% desat);Гипопноэ;ObstructiveHypopnea;"
    "Hypopnea (no arousal)",
    "arousal": "Arousal;Arousal (apnea);Respiratory arousal;AROUSAL-HYPOPNEA;Apnea arousal;"
    "Arousal|Arousal ();Arousal resulting from respiratory effort|Arousal (ARO RES);Micro-éveil;"
    "Weckreaktion;Microdespertar;Microrisveglio;PLM Arousal (EEG);arousal:spontaneous;EEG arousal",
    None: "SpO2 desaturation;Desaturation (apnea);RERA;Respiratory effort related arousal|RERA;"
    "Snore;Limb movement (arousal);PLM with arousal;Respiratory artifact;Unsure|Unsure;Éveil;N2;"
    "Hypopnea (unsure);Apnea?;No apnea;Apnea index;Apnea end;Autonomic arousal;Flow Limitation;"
    "Hypercapnea;Hyperpnea;Tachypnea;Dyspnea;Hypnogram;Wake;Artefact;Central;"
    "the patient told me that he has had apnea for years",
}


@pytest.mark.parametrize("kind", WORDS)
def test_labels_name_their_kind_of_event(kind):
    assert [word for word in WORDS[kind].split(";") if event_of_word(word) != kind] == []


class Entry(NamedTuple):
    label: str
    onset: float
    seconds: float
    time: datetime

    @property
    def end(self):
        return self.time + timedelta(seconds=self.seconds)

    @property
    def elapsed(self):
        return f"{datetime(1970, 1, 1) + timedelta(seconds=self.onset):%X}"


LABELS = ("Obstructive Apnea", "Arousal (apnea)", "Desaturation", "Hypopnea", "Snore")


def entries(night, grouped=False):
    """An event in every third epoch, between the rows of stages or after them all."""
    stages = [Entry(row.stage, row.onset, 30, row.time) for row in night.epochs]
    events = [
        Entry(LABELS[k % 5], stage.onset + 7, 11 + k % 9, stage.time + timedelta(seconds=7))
        for k, stage in enumerate(stages[::3])
    ]
    return stages + events if grouped else sorted(stages + events, key=lambda entry: entry.onset)


def only_events(rows):
    return [row for row in rows if row.label not in CODES]


def expected(rows):
    kinds = {LABELS[0]: "apnoea", LABELS[1]: "arousal", LABELS[3]: "hypopnoea"}
    return tuple(ScoredEvent(kinds[r.label], r.onset, r.seconds) for r in rows if r.label in kinds)


def inside(form, night, before, items):
    return TIMED[form](night).replace(before, "".join(items) + before)


def nsrr(rows):
    return lines(
        "<PSGAnnotation><ScoredEvents>",
        (
            f"<ScoredEvent><EventType>{'Stages' if r.label in CODES else 'Respiratory'}</EventType>"
            f"<EventConcept>{r.label}|{r.label}</EventConcept><Start>{r.onset}</Start>"
            f"<Duration>{r.seconds}</Duration></ScoredEvent>"
            for r in rows
        ),
        "</ScoredEvents></PSGAnnotation>",
    )


def profusion(rows, stages):
    events = "".join(
        f"<ScoredEvent><Name>{r.label}</Name><Start>{r.onset}</Start>"
        f"<Duration>{r.seconds}</Duration></ScoredEvent>"
        for r in only_events(rows)
    )
    epochs = "".join(f"<SleepStage>{CODES.get(stage, 9)}</SleepStage>" for stage in stages)
    return (
        f"<CMPStudyConfig><ScoredEvents>{events}</ScoredEvents>"
        f"<SleepStages>{epochs}</SleepStages></CMPStudyConfig>"
    )


def alice(night, rows, machine=()):
    marks = (
        f'<Event Type="{r.label}" Start="{r.onset}" Duration="{r.seconds}" '
        f'Machine="{str(r in machine).lower()}"/>'
        for r in only_events(rows)
    )
    return inside("alice.rml", night, "</PatientStudy>", marks)


def embla(label):
    return f"SLEEP-{RK[label]}" if label in RK else label.upper()


def table(head, row):
    return lambda _, rows: lines(head, map(row, rows))


FORMS = {
    "nsrr.xml": lambda _, rows: nsrr(rows),
    "profusion.xml": lambda night, rows: profusion(rows, ("?",) * night.late + night.stages),
    "alice.rml": alice,
    "wonambi.xml": lambda night, rows: inside(
        "wonambi.xml",
        night,
        "</rater>",
        (
            f'<events><event_type type="{r.label}"><event><event_start>{r.onset}</event_start>'
            f"<event_end>{r.onset + r.seconds}</event_end></event></event_type></events>"
            for r in only_events(rows)
        ),
    ),
    "remlogic.txt": table(
        "RemLogic Event Export\n\nSleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]",
        lambda r: f"S2\t{r.time:%I:%M:%S %p}\t{embla(r.label)}\t{r.seconds}",
    ),
    "remlogic.xml": lambda _, rows: lines(
        "<EventExport>",
        (
            f"<Event><Type>{embla(r.label)}</Type><StartTime>{r.time.isoformat()}</StartTime>"
            f"<StopTime>{r.end.isoformat()}</StopTime></Event>"
            for r in rows
        ),
        "</EventExport>",
    ),
    "luna.annot": table("", lambda r: f"{r.label}\t.\t.\t{r.onset}\t{r.onset + r.seconds}\t."),
    "luna, stages by the clock.annot": table(
        "",
        lambda r: (
            f"{r.label}\t.\t.\t{r.time.time() if r.label in CODES else r.onset}\t+{r.seconds}\t."
        ),
    ),
    "luna by the clock.annot": table("", lambda r: f"{r.label}\t.\t.\t{r.time:%X}\t{r.end:%X}\t."),
    "polyman.txt": table(
        "Date, Time, Recording onset, Duration, Annotation, Linked channel",
        lambda r: f"{r.time:%d.%m.%y, %H.%M.%S}, {r.onset}, {r.seconds}, {r.label}, ",
    ),
    "noxturnal.csv": table(
        "Heure de début,Heure de fin,Événement,Durée,\n[],[],[],[s],",
        lambda r: f"{r.time:%d/%m/%Y %X},{r.end:%d/%m/%Y %X},{r.label},{r.seconds},",
    ),
    "bids.tsv": table(
        "onset\tduration\ttrial_type", lambda r: f"{r.onset}\t{r.seconds}\t{r.label}"
    ),
    "mne.txt": table(
        "# MNE-Annotations\n# onset, duration, description",
        lambda r: f"{r.onset}.0,{r.seconds}.0,{r.label}",
    ),
    "mne.csv": table(
        "onset,duration,description", lambda r: f"1970-01-01 {r.elapsed},{r.seconds},{r.label}"
    ),
    "milliseconds.csv": table(
        "Start (ms);End (ms);Event",
        lambda r: f"{1000 * r.onset};{1000 * (r.onset + r.seconds)};{r.label}",
    ),
    "a column each.csv": table(
        "Time,Duration,Stage,Event",
        lambda r: f"{r.time:%X},{r.seconds},{r.label + ',' if r.label in CODES else ',' + r.label}",
    ),
    "no header.txt": table("", lambda r: f"{r.onset}\t{r.seconds}\t{r.label}"),
}


def attached(text, onto, name="a.xml", times=None):
    return attach(onto, read_scoring(Upload(name, text.encode()), None, times))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("change", "grouped"), [(0, False), (0, True), (1, False), (-1, False)])
def test_a_late_start_midnight_and_a_change_of_clock_shift_no_event(form, change, grouped):
    night = Night(LONG, late=5, change=change)
    rows = entries(night, grouped)
    read = attached(FORMS[form](night, rows), recording(5 + len(LONG)), form)
    assert read.hypnogram.stages == ("?",) * 5 + LONG
    assert read.events == expected(rows)


@pytest.mark.parametrize("form", ["remlogic.txt", "noxturnal.csv"])
def test_events_follow_stages_that_are_said_to_begin_with_the_recording(form):
    night = Night(SHORT)
    onto = recording(len(SHORT), start=datetime(1985, 1, 1))
    read = attached(FORMS[form](night, entries(night)), onto, form, "elapsed")
    assert read.events == expected(entries(night))


@settings(max_examples=30)
@given(st.integers(1, 18), st.integers(3, 10), st.sampled_from(["nsrr.xml", "noxturnal.csv"]))
def test_a_stretch_that_was_cut_out_takes_its_events_with_it(first, count, form):
    night, at, cut = Night(SHORT), 30 * first, 30 * count
    onto = recording(len(SHORT) - count, removed=((at, cut),))
    left = [
        row._replace(onset=row.onset - cut * (row.onset >= at))
        for row in entries(night)
        if not at <= row.onset < at + cut
    ]
    assert attached(FORMS[form](night, entries(night)), onto, form).events == expected(left)


def test_events_skip_a_gap_as_the_stages_do_and_end_with_a_file_that_is_cut_short():
    rows = entries(Night(SHORT))
    gapped = recording(0, spans=(Span(0, 300), Span(900, 600)))
    later = [row._replace(onset=row.onset + 600 * (row.onset >= 300)) for row in rows]
    assert attached(profusion(rows, SHORT), gapped).events == expected(later)
    cut = attached(nsrr(rows), recording(0, spans=(Span(0, 280),), truncation=Truncation(620)))
    assert cut.events == (*expected(rows)[:2], ScoredEvent("hypopnoea", 277, 3))


def test_an_event_listed_twice_counts_once_and_an_edited_list_of_alice_counts_whole():
    night = Night(SHORT)
    rows = entries(night)
    again = [row._replace(onset=row.onset + 2) for row in only_events(rows)]
    assert attached(nsrr(rows + again), recording(30)).events == expected(rows)
    machine = [row._replace(onset=row.onset + 40) for row in only_events(rows)]
    both = attached(alice(night, rows + machine, machine), recording(30))
    assert set(both.events) == {*expected(rows), *expected(machine)}
    unedited = attached(alice(night, machine, machine), recording(30))
    assert unedited.events == expected(machine) and "by a machine" in " ".join(unedited.notes)


@pytest.mark.parametrize("form", ["nsrr.xml", "alice.rml", "bids.tsv", "luna.annot"])
def test_an_event_without_a_time_gives_a_note_and_leaves_the_stages(form):
    night = Night(SHORT)
    text = FORMS[form](night, entries(night)).replace("277", "soon")
    read = attached(text, recording(30), form)
    assert read.hypnogram.stages == SHORT
    assert read.events == tuple(event for event in expected(entries(night)) if event.onset != 277)
    assert "1 of the events in its scoring" in " ".join(read.notes)


NIGHT = Night(SHORT, start=datetime(2024, 3, 5, 23, 55))
EVENTS = only_events(entries(NIGHT))


def annotations(rows, delay=0):
    return [edfio.EdfAnnotation(row.onset - delay, row.seconds, row.label) for row in rows]


def night_file(folder, name="P1.edf", rows=()):
    eeg = np.random.default_rng(0).normal(0, 20, (1, 9000))
    options = {"starttime": NIGHT.start.time(), "annotations": annotations(rows)}
    return edf(folder / name, eeg, ["C4"], sfreq=10, **options)


def edf_of(rows):
    start = (NIGHT.start + timedelta(seconds=5)).time()
    return edfio.Edf([], starttime=start, annotations=annotations(rows, delay=5)).to_bytes()


def domino(rows):
    head = "Signal ID: FlowD\\flow\nStart Time: 05.03.2024 23:55:00\nUnit: s\nSignal Type: Impuls\n"
    return lines(head, (f"{r.time:%d.%m.%Y %X},000-{r.end:%X},000; 9;{r.label}; N2" for r in rows))


LISTS = {
    "P1_events.tsv": FORMS["bids.tsv"](NIGHT, EVENTS),
    "P1 respiratory events.csv": FORMS["noxturnal.csv"](NIGHT, EVENTS),
    "P1-nsrr.xml": nsrr(EVENTS),
    "P1.xml": profusion(EVENTS, ()),
    "P1.annot": FORMS["luna by the clock.annot"](NIGHT, EVENTS),
    "P1 events.txt": FORMS["remlogic.txt"](NIGHT, EVENTS),
    "P1_annotations.txt": FORMS["mne.txt"](NIGHT, EVENTS),
    "P1_events.edf": edf_of(EVENTS),
    "Flow Events.txt": domino(EVENTS),
    "P1_scoring_events.csv": lines(
        "Stage,Event,Start,Duration", (f"N2,{r.label},{r.elapsed},{r.seconds}" for r in EVENTS)
    ),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("staged", [False, True])
def test_a_file_of_events_alone_is_read_beside_its_recording(tmp_path, name, staged):
    write(tmp_path / name, LISTS[name])
    if staged:
        write(tmp_path / "P1 sleep profile.txt", TIMED["domino.txt"](NIGHT))
    read = read_recording(night_file(tmp_path))
    assert read.events == expected(EVENTS)
    assert (read.hypnogram.stages if read.hypnogram else None) == (SHORT if staged else None)
    assert not read.unpaired()


@pytest.mark.parametrize("name", ["events.csv", "P1_night2_events.csv", "P1_B.csv", "P12.csv"])
def test_a_file_of_events_that_may_be_another_nights_is_not_read(tmp_path, name):
    night_file(tmp_path, "P2.edf")
    write(tmp_path / name, LISTS["P1_events.tsv"])
    assert read_recording(night_file(tmp_path)).events == ()


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (lines("onset,event", (f"{r.onset * 256},{r.label}" for r in EVENTS)), "do not fit"),
        (lines("epoch,n,event", (f"{r.onset // 30},1,{r.label}" for r in EVENTS)), "no readable"),
        (nsrr(EVENTS)[:-40], "No events are read"),
    ],
)
def test_a_file_of_events_that_cannot_be_used_gives_a_note(tmp_path, content, note):
    write(tmp_path / "P1_events.txt", content)
    read = read_recording(night_file(tmp_path))
    assert read.events == ()
    assert note in " ".join(read.notes)


def test_files_of_events_add_up_by_kind_but_not_by_scorer(tmp_path):
    path = night_file(tmp_path)
    moved = [row._replace(onset=row.onset + 40) for row in EVENTS]
    for name, label in [("apneas", LABELS[0]), ("arousals", LABELS[1]), ("hypopneas", LABELS[3])]:
        write(tmp_path / f"P1_{name}.xml", nsrr([row for row in EVENTS if row.label == label]))
    write(tmp_path / "P1_events_auto.xml", nsrr(moved))
    assert read_recording(path).events == expected(EVENTS)
    write(tmp_path / "P1_events_scorer2.xml", nsrr(moved))
    assert read_recording(path).events == ()
    assert "list different arousals" in " ".join(read_recording(path).notes)


@pytest.mark.parametrize(
    ("own", "name", "content"),
    [
        (entries(NIGHT), None, None),
        (EVENTS, None, None),
        (EVENTS, "P1.hyp", lines("", SHORT)),
        (EVENTS, "P1-nsrr.xml", nsrr(entries(NIGHT))),
        (EVENTS, "P1-nsrr.xml", nsrr(row for row in entries(NIGHT) if row.label != LABELS[1])),
        ((), "P1-Hypnogram.edf", edf_of(entries(NIGHT)[1:])),
        (
            (),
            "P1_scoring.xlsx",
            sheets(
                [["Epoch", "Stage"], *enumerate(SHORT, 1)],
                [["Event", "Onset", "Duration"], *(row[:3] for row in EVENTS)],
            ),
        ),
    ],
    ids=range(7),
)
def test_events_count_once_wherever_they_and_the_stages_are(tmp_path, own, name, content):
    if name:
        write(tmp_path / name, content)
    assert read_recording(night_file(tmp_path, rows=own), ReadOptions()).events == expected(EVENTS)


def test_the_annotations_of_a_cropped_mne_recording_count_from_its_new_start():
    info = mne.create_info(["C4"], 10, "eeg")
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 2e-5, (1, 900)), info, verbose="error")
    raw.set_annotations(mne.Annotations([40], [12], ["Hypopnea"]))
    assert from_mne(raw.crop(30)).events == (ScoredEvent("hypopnoea", 10, 12),)


def test_a_survey_names_only_the_files_of_events_that_are_not_read(tmp_path):
    night_file(tmp_path)
    for name in ("P1_events.tsv", "P2_events.tsv"):
        write(tmp_path / name, LISTS["P1_events.tsv"])
    ((reason, files),) = survey(Disk(tmp_path)).passed_over.items()
    assert (reason.startswith("Unpaired events"), files) == (True, [tmp_path / "P2_events.tsv"])
