"""Every way of writing a night's scoring gives that night, or a refusal with its remedy."""

from dataclasses import replace
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from formats import edf, workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from scorings import CODES, LONG, SHORT, TIMED, UNTIMED, Night, lines, placed, recording

from hypnomark.core.recording import Span
from hypnomark.core.stages import STAGES
from hypnomark.errors import InputError
from hypnomark.reading import read_recording, read_scoring
from hypnomark.reading.scoring.align import attach
from hypnomark.reading.scoring.words import stage_of_word
from hypnomark.reading.source import ReadOptions, Upload

FORMS = TIMED | UNTIMED


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read(form):
    assert placed(FORMS[form](Night(SHORT)), recording(len(SHORT)), form) == SHORT


@pytest.mark.parametrize("form", TIMED)
@pytest.mark.parametrize("change", [0, 1, -1])
def test_a_late_start_and_a_change_of_clock_shift_nothing(form, change):
    text = TIMED[form](Night(LONG, late=5, change=change))
    assert placed(text, recording(5 + len(LONG)), form) == ("?",) * 5 + LONG


@pytest.mark.slow
@pytest.mark.long
@settings(max_examples=150)
@given(
    form=st.sampled_from(list(TIMED)),
    seconds=st.integers(20 * 3600, 27 * 3600) | st.sampled_from([23 * 3600, 86400 - 120, 86400]),
    late=st.sampled_from([0, 1, 4, 120]),
    early=st.sampled_from([0, 3, 250]),
)
def test_whenever_the_night_begins_it_is_right_or_asks(form, seconds, late, early):
    start = datetime(2024, 3, 5) + timedelta(seconds=seconds)
    text, onto = TIMED[form](Night(LONG, start, late)), recording(late + len(LONG) + early, start)
    try:
        found = placed(text, onto, form)
    except InputError as refusal:
        assert "--stage-times clock or --stage-times elapsed" in str(refusal)
        found = placed(text, onto, form, times="elapsed" if "elapsed" in form else "clock")
    assert found[: late + len(LONG)] == ("?",) * late + LONG


def test_times_that_disagree_are_refused_until_one_is_chosen():
    night = Night(SHORT)
    rows = (
        f"{r.number},{r.time + timedelta(minutes=5 * (r.number > 9)):%X},{r.stage}"
        for r in night.epochs
    )
    text = lines("Epoch,Time,Stage", rows)
    with pytest.raises(InputError, match=r"disagree.*--stage-times clock or"):
        placed(text, recording(40))
    assert placed(text, recording(30), times="elapsed") == SHORT
    assert placed(text, recording(40), times="clock") == SHORT[:9] + ("?",) * 10 + SHORT[9:]


@pytest.mark.parametrize("head", ["", "Epoch length: 20 s", "Epoch,Stage", "Time,Stage"])
def test_epochs_of_20_s(head):
    twenties, start = [stage for stage in SHORT for _ in range(3)], Night.start
    prefix = {
        "Epoch,Stage": lambda k: f"{k + 1},",
        "Time,Stage": lambda k: f"{start + timedelta(seconds=20 * k):%X},",
    }.get(head, lambda k: "")
    text = lines(head, (prefix(k) + stage for k, stage in enumerate(twenties)))
    assert placed(text, recording(60)) == tuple(np.repeat(SHORT, 2))


def test_a_stretch_that_was_cut_out_is_cut_from_the_scoring_too():
    left, whole = SHORT[:3] + SHORT[9:], lines("", SHORT)
    cut = recording(24, removed=((90, 180),))
    assert placed(whole, cut) == placed(lines("", left), cut) == left
    assert placed(TIMED["clock.csv"](Night(SHORT)), cut) == left
    with pytest.raises(InputError, match="--stage-times elapsed"):
        placed(whole, replace(cut, removed=()))
    paused = placed(lines("", left), recording(30, spans=(Span(0, 90), Span(270, 630))))
    assert paused[:3] + paused[9:] == left


@pytest.mark.parametrize(
    "text",
    [
        lines("onset,stage", (f"{r.onset // 30},{r.stage}" for r in Night(LONG).runs)),
        lines("", (f"{CODES[r.stage]} {r.seconds // 150}" for r in Night(LONG).runs)),
        lines("Participant,Epoch,Stage", (f"{p},{k},N2" for p in "AB" for k in range(450))),
    ],
    ids=["onsets in epochs", "two columns of small numbers", "two people"],
)
def test_a_reading_that_would_collapse_is_refused(text):
    with pytest.raises(InputError):
        attach(recording(len(LONG)), read_scoring(Upload("a.txt", text.encode()), "rk"))


@pytest.mark.parametrize("form", ["clock.csv", "changes.csv", "wonambi.xml", "domino.txt"])
def test_an_unknown_word_never_takes_the_stage_before_it(form):
    odd = tuple("Xyz" if stage == "N1" else stage for stage in SHORT)
    unscored = tuple(stage.replace("Xyz", "?") for stage in odd)
    assert placed(TIMED[form](Night(odd)), recording(30), form) == unscored
    assert placed(TIMED[form](Night(odd)), recording(30), form, codes="xyz=N1") == SHORT
    with pytest.raises(InputError, match=r"--stage-codes '.*Xyz=N3'"):
        placed(
            TIMED[form](Night(tuple(x.replace("N2", "Xyz") for x in SHORT))), recording(30), form
        )


@pytest.mark.parametrize(
    "words",
    [
        "Wach|Stadium 1|Schlafstadium II|Tiefschlaf|REM-Schlaf|Bewegung",
        "Éveil|Stade 1|Stade N2|Sommeil lent profond|Sommeil paradoxal|Mouvement",
        "Vigilia|Fase 1|Etapa 2|Sueño profundo|MOR|Movimiento",
        "Veglia|Stadio 1|Stadio 2|Stadio 3-4|Sonno REM|Artefatto",
        "Wakker|Fase I|NREM 2|Diepe slaap|Remslaap|Beweging",
        "Våken|N1|N2|Sleep stage 3/4|Comment/REM|Rörelse",
    ],
)
def test_stages_in_the_languages_of_europe(words):
    assert tuple(map(stage_of_word, words.split("|"))) == (*STAGES, "?")


def test_words_that_are_no_stage():
    assert not any(map(stage_of_word, ["N1/N2", "2", "Lights off", "no", "Sleep", "NREM"]))


def night_file(path, **options):
    return edf(
        path, np.random.default_rng(0).normal(0, 20, (1, 900 * 8)), ["C3"], sfreq=8, **options
    )


def test_marks_without_a_duration_are_stages_only_when_they_mark_epochs(tmp_path):
    words = [stage.replace("N", "S").replace("REM", "R") for stage in SHORT]
    words[12] = "MT"
    marks = [edfio.EdfAnnotation(30 * k, None, word) for k, word in enumerate(words)]
    found = read_recording(night_file(tmp_path / "a.edf", annotations=marks))
    assert found.hypnogram.stages == (*SHORT[:12], "?", *SHORT[13:])
    triggers = [edfio.EdfAnnotation(7.3 * k, None, word) for k, word in enumerate(words)]
    assert read_recording(night_file(tmp_path / "b.edf", annotations=triggers)).hypnogram is None


def test_a_scoring_in_a_workbook_or_in_a_signal(tmp_path):
    rows = [["Epoch", "Stage", "SpO2"], *([k + 1, stage, 96] for k, stage in enumerate(SHORT))]
    (tmp_path / "a.hypnogram.xlsx").write_bytes(workbook(rows))
    assert read_recording(night_file(tmp_path / "a.edf")).hypnogram.stages == SHORT
    codes = np.repeat([CODES[stage] for stage in SHORT], 30)
    edf(tmp_path / "b.hyp", [codes], ["Hypnogram"], "", 1)
    with pytest.raises(InputError, match="--stage-codes"):
        read_recording(night_file(tmp_path / "b.rec"))
    found = read_recording(tmp_path / "b.rec", ReadOptions(stage_codes="rk"))
    assert found.hypnogram.stages == SHORT


def test_a_model_s_stages_never_pass_for_a_person_s():
    for form, automatic in (("usleep.txt", True), ("alice.rml", False)):
        assert read_scoring(Upload(form, TIMED[form](Night(SHORT)).encode())).automatic == automatic


@pytest.mark.parametrize("line", [0, 4])
def test_a_spoilt_cell_neither_moves_the_night_nor_hands_the_stages_to_a_flag(line):
    def text(cell):
        rows = [f"{CODES[x]}.0\t{int(k % 7 == 3)}" for k, x in enumerate(SHORT)]
        return "\n".join([*rows[:line], f"{cell}\t0", *rows[line + 1 :]])

    assert placed(text("n/a"), recording(30)) == (*SHORT[:line], "?", *SHORT[line + 1 :])
    with pytest.raises(InputError, match=f"line {line + 1} has `oops`"):
        placed(text("oops"), recording(30))


def test_lunas_columns_are_found_by_their_titles():
    rows = [f'"{30 * k}","{x}",".","{30 * k + 30}"' for k, x in enumerate(SHORT)]
    assert placed("\n".join(["START,Class,instance,STOP", *rows]), recording(30)) == SHORT


@pytest.mark.parametrize(
    "words",
    [
        "Vågen|Stadie 1|Stadie 2|Stadie 3|REM-søvn",
        "Valve|N1-uni|N2-uni|N3-uni|REM-uni",
        "Bdění|Spánek N1|Spánek N2|Spánek N3|REM spánek",
        "Ébren|1. stádium|2. stádium|3. stádium|REM alvás",
        "W|I|II|IV|REM",
        "0 - Wake|1 - N1|N2 (2)|N3 (SWS)|Stage R (REM)",
    ],
)
def test_more_spellings_of_the_stages(words):
    spelt = dict(zip(STAGES, words.split("|"), strict=True))
    assert placed(TIMED["clock.csv"](Night(tuple(map(spelt.get, SHORT)))), recording(30)) == SHORT


@pytest.mark.parametrize("word", ["Light", "Lichte slaap"])
def test_light_sleep_is_not_taken_for_the_lights(word):
    night = Night(tuple(word if x in ("N1", "N2") else x for x in SHORT))
    with pytest.raises(InputError, match=f"{word}=N3"):
        placed(TIMED["changes.csv"](night).replace("Stage - ", ""), recording(30))


def test_stage_4_may_be_rem_where_nothing_else_is():
    text = lines("", (f"Stage {STAGES.index(stage)}" for stage in SHORT))
    with pytest.raises(InputError, match="--stage-codes"):
        placed(text, recording(30), codes=None)
    assert placed(text, recording(30), codes="aasm") == SHORT


@pytest.mark.parametrize(
    ("words", "codes"), [("W123R", None), ("01235", "rk"), ([f"{x}@@C3" for x in STAGES], None)]
)
def test_annotations_that_number_whole_epochs_are_stages(tmp_path, words, codes):
    marks = [edfio.EdfAnnotation(30 * k, 30, words[STAGES.index(x)]) for k, x in enumerate(SHORT)]
    path = night_file(tmp_path / "a.edf", annotations=[*marks, edfio.EdfAnnotation(7, None, "1")])
    assert read_recording(path, ReadOptions(stage_codes=codes)).hypnogram.stages == SHORT


def test_a_remlogic_stage_may_last_over_an_hour_and_have_its_plain_name():
    long = ("W",) * 150 + SHORT
    event = "<Event><Type>{}</Type><StartTime>{:%X}</StartTime><StopTime>{:%X}</StopTime></Event>"
    events = (event.format(r.stage, r.time, r.end) for r in Night(long).runs)
    assert placed(lines("<EventExport>", events, "</EventExport>"), recording(180)) == long


def test_domino_with_a_twelve_hour_clock_or_with_numbers():
    head = "Signal ID: SchlafProfil\nRate: 30 s\n"
    text = lines(head, (f"{r.time:%I:%M:%S,000 %p}; {CODES[r.stage]}" for r in Night(SHORT).epochs))
    assert placed(text, recording(30)) == SHORT
    with pytest.raises(InputError, match="--stage-codes"):
        placed(text, recording(30), codes=None)


@pytest.mark.parametrize("words", ["01235", "W123R"])
def test_profusion_keeps_its_rem_under_another_file_s_codes(words):
    epochs = (f"<SleepStage>{words[STAGES.index(stage)]}</SleepStage>" for stage in SHORT)
    text = lines("<CMPStudyConfig><SleepStages>", epochs, "</SleepStages></CMPStudyConfig>")
    assert placed(text, recording(30), codes="aasm") == SHORT


def test_luna_s_other_events_may_write_their_times_in_another_way():
    text = "arousal\t.\t.\t12.5\t18\t.\n" + TIMED["luna epochs.annot"](Night(SHORT))
    assert placed(text, recording(30), "a.annot") == SHORT


def test_alice_s_machine_counts_where_no_user_has_scored():
    text = TIMED["alice.rml"](Night(("Unscored",)))
    assert read_scoring(Upload("a.rml", text.encode())).automatic
