"""Home-made scorings: what surrounds the rows, which column is what, and how time is written."""

from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from scorings import CODES, LONG, SHORT, TIMED, Night, lines, placed, recording, sheets

from hypnomark.errors import InputError
from hypnomark.reading import kind_of, read_scoring
from hypnomark.reading.source import Upload

LATE = Night(LONG, late=14)
SUMMARY = "Stage,Minutes\nW,3.5\nN1,2\nN2,7\nN3,4\nREM,3.5\n"
RK = {"W": "W", "N1": "1", "N2": "2", "N3": "3", "REM": "R"}


def table(head, row, rows=LATE.epochs, tail=""):
    return lines(head, map(row, rows), tail)


def is_the_late_night(text, after=0):
    return placed(text, recording(14 + len(LONG) + after)) == ("?",) * 14 + LONG + ("?",) * after


def days(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


LAYOUTS = {
    "a summary above": table(f"{SUMMARY}\nEpoch,Stage", lambda r: f"{r.number},{r.stage}"),
    "a summary below": table("Epoch,Stage", lambda r: f"{r.number},{r.stage}", tail=f"\n{SUMMARY}"),
    "a man": table("Sex,M\nAge,54\nEpoch,Stage", lambda r: f"{r.number},{r.stage}"),
    "titles that are stages": table(
        "Epoch,Stage,W,Artefact", lambda r: f"{r.number},{r.stage},0,0"
    ),
    "titles on each page": table(
        "Epoch,Stage", lambda r: "Epoch,Stage\n" * (r.number % 50 == 0) + f"{r.number},{r.stage}"
    ),
    "an index and epochs": table(",Epoch,Stage", lambda r: f"{r.number - 15},{r.number},{r.stage}"),
    "numbered runs": lines(
        "Nr.;Zeit;Stadium", (f"{k};{r.time:%X};{r.stage}" for k, r in enumerate(LATE.runs))
    ),
    "epochs in words": table("", lambda r: f"Epoch {r.number}: {r.stage}"),
    "untitled epochs at changes": table(
        "", lambda r: f"{r.number},{r.time:%X},{r.stage}", LATE.runs
    ),
    "a posture": table("Epoch,Position,Stage", lambda r: f"{r.number},R,{RK[r.stage]}"),
    "a consensus": table(
        "Epoch,Scorer1,Consensus", lambda r: f"{r.number},{r.stage.replace('N1', 'W')},{r.stage}"
    ),
    "events that repeat the stage": table(
        "Sleep,Start,Duration,Event",
        lambda r: f"{r.stage},{r.onset},30,{r.stage}\n{r.stage},{r.onset + 12},50,Hypopnea",
    ),
    "fractions of a day": table("Time,Stage", lambda r: f"{days(r.time) % 1},{r.stage}"),
    "serial days": table("Start,Stage", lambda r: f"{days(r.time)},{r.stage}", LATE.runs),
    "Unix time": table(
        "timestamp,stage", lambda r: f"{(days(r.time) - 25569) * 86400:.0f},{r.stage}"
    ),
    "French times": table("Heure;Stade", lambda r: f"{r.time:%Hh%Mm%Ss};{r.stage}"),
    "AM and PM apart": table("Time,Half,Stage", lambda r: f"{r.time:%I:%M:%S,%p},{r.stage}"),
    "AM and PM among spaces": table("", lambda r: f"{r.time:%I:%M:%S %p} {r.stage}"),
    "a remark amid the rows": table(
        "Time,Event", lambda r: f"{r.time:%X},{r.stage}" + "\n\nNote,bed time\n" * (r.number == 20)
    ),
    "events in a section above": table(
        "Start,Duration,Event\n" + "13.3,12,Apnea\n" * 9 + "Epoch,Stage",
        lambda r: f"{r.number},{r.stage}",
    ),
    "remarks that are stages": table(
        "Epoch,Stage,Event",
        lambda r: f"{r.number},{r.stage}," + {20: "Wake", 90: "REM"}.get(r.number, ""),
    ),
    "dates with midnight": table(
        "Date,Time,Stage", lambda r: f"{r.time:%F} 00:00:00,{r.time:%X},{r.stage}"
    ),
    "onsets from the first epoch": table(
        "Epoch,onset,Stage", lambda r: f"{r.number},{r.onset - 420},{r.stage}"
    ),
    "words with spaces": table("", lambda r: f"{r.time:%X} {r.stage.replace('N', 'Stadium ')}"),
    "a start below its title": lines(
        "Start,Epoch length\n22:37:00,30\nEpoch,Stage", (f"{k},{x}" for k, x in enumerate(LONG))
    ),
    "a legend in plain lines": lines(
        "0 = Wake\n1 = N1\n2 = N2\n3 = N3\n5 = REM\n9 = Unscored",
        ["9"] * 14 + [str(CODES[x]) for x in LONG],
    ),
    "a series from pandas": table(",0", lambda r: f"{r.number},{CODES[r.stage]}"),
}
RUNS = {
    "From,To,Stage": lambda r: f"{r.time:%X},{r.end:%X},{r.stage}",
    "onset,offset,stage": lambda r: f"{r.onset},{r.onset + r.seconds},{r.stage}",
    "Time,Stage": lambda r: f"{r.time:%X}-{r.end:%X},{r.stage}",
    "Epochs,Stage": lambda r: f"{r.number}-{r.number + r.seconds // 30 - 1},{r.stage}",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read(layout):
    assert is_the_late_night(LAYOUTS[layout])


@pytest.mark.parametrize("head", RUNS)
def test_the_last_run_ends_where_it_says(head):
    assert is_the_late_night(table(head, RUNS[head], LATE.runs), after=20)


def test_epochs_before_the_first_stage_are_no_titles():
    assert is_the_late_night(lines("", ("#N/A",) * 14 + LONG))
    with pytest.raises(InputError, match="line 1 has `NS`"):
        is_the_late_night(lines("", ("NS",) * 14 + LONG))


def test_an_unknown_word_in_a_numbered_epoch_leaves_it_unscored():
    text = TIMED["epochs and a pulse.csv"](Night(("Xyz", *SHORT[1:])))
    assert placed(text, recording(30)) == ("?", *SHORT[1:])


def test_a_summary_or_a_list_of_events_is_no_scoring():
    assert kind_of(Upload("a.csv", SUMMARY.encode())) == "table"
    events = lines("Start,Duration,Event,Stage", (f"{43.7 * k},22,Apnea,N2" for k in range(20)))
    with pytest.raises(InputError, match="no sleep stages"):
        read_scoring(Upload("a.csv", events.encode()))


def test_a_model_s_column_is_automatic():
    text = lines("epoch,predicted_stage", (f"{k},{stage}" for k, stage in enumerate(SHORT)))
    assert read_scoring(Upload("a.csv", text.encode())).automatic


def test_the_scoring_is_found_among_worksheets():
    def stages(*worksheets):
        return read_scoring(Upload("a.xlsx", sheets(*worksheets)), "rk").stages

    legend = [["Code", "Stage"], *([code, stage] for stage, code in CODES.items())]
    night = [["Epoch", "Stage"], *([k, CODES[stage]] for k, stage in enumerate(SHORT))]
    assert stages(legend, night) == stages([["Epoch", *range(30)], ["Stage", *SHORT]]) == SHORT
    with pytest.raises(InputError, match="worksheets"):
        stages(night, [[stage] for stage in SHORT[::-1]])


def clocked(rows, form="%X"):
    return table("Time,Stage", lambda r: f"{r.time:{form}},{r.stage}", rows)


TIMES = {
    "no AM or PM": clocked(LATE.epochs, "%I:%M:%S"),
    "no AM or PM, with epochs": table(
        "Epoch,Time,Stage", lambda r: f"{r.number},{r.time:%I:%M:%S},{r.stage}"
    ),
    "sorted by stage": clocked(sorted(LATE.epochs, key=lambda r: r.stage)),
    "sorted by time as text": clocked(sorted(LATE.epochs, key=lambda r: r.time.time())),
    "ends alone": table("End time,Stage", lambda r: f"{r.end:%X},{r.stage}"),
    "epochs and ends": table(
        "Epoch,End (s),Stage", lambda r: f"{r.number},{r.onset + 30},{r.stage}"
    ),
    "from the first epoch": lines("First epoch: 22:37:00", LONG),
    "from lights off": lines("Lights off: 22:37:00", LONG),
    "from a start in the header": table(
        "Start: 22:37:00\nTime,Stage", lambda r: f"{r.elapsed},{r.stage}", Night(LONG).epochs
    ),
    "a duration in the header": table(
        "Recording duration: 27420 s\nEpoch,Stage", lambda r: f"{r.number},{r.stage}"
    ),
}


@pytest.mark.parametrize("times", TIMES)
def test_each_way_to_write_time_is_read(times):
    assert is_the_late_night(TIMES[times])


@pytest.mark.parametrize("change", [1, -1])
@pytest.mark.parametrize("rows", ["epochs", "runs"])
def test_a_change_of_clock_between_a_start_and_its_end(change, rows):
    entries = getattr(Night((*LONG, "W"), late=14, change=change), rows)
    text = lines(
        "Start,End,Stage", (f"{a.time:%X},{b.time:%X},{a.stage}" for a, b in pairwise(entries))
    )
    assert is_the_late_night(text)


@pytest.mark.parametrize("hours", [1, -1])
def test_a_clock_that_is_an_hour_off_is_not_followed_unasked(hours):
    text = clocked(Night(LONG, Night.start + timedelta(hours=hours)).epochs)
    with pytest.raises(InputError, match="clocks may differ"):
        placed(text, recording(len(LONG)))
    assert placed(text, recording(len(LONG)), times="elapsed") == LONG
    assert placed(text, recording(len(LONG)), times="clock").count("?") == 120


@pytest.mark.parametrize("rows", ["epochs", "runs"])
def test_times_that_end_with_the_recording_are_ends(rows):
    entries = getattr(Night(SHORT), rows)
    text = table("Stage,Time", lambda r: f"{r.stage},{r.onset + r.seconds}", entries)
    assert placed(text, recording(30)) == SHORT


def test_empty_lines_are_epochs_if_the_recording_has_room_for_just_them():
    text = lines("", (*SHORT[:9], "", "", *SHORT[9:]))
    assert placed(text, recording(30)) == SHORT
    assert placed(text, recording(32)) == (*SHORT[:9], "?", "?", *SHORT[9:])


def test_shorter_epochs_are_told_by_the_recording_s_length():
    assert placed(lines("", (x for x in SHORT for _ in range(6))), recording(30)) == SHORT
    twenties = enumerate((x for x in SHORT for _ in range(3)), 10)
    text = lines("Epoch,Stage", (f"{number},{stage}" for number, stage in twenties))
    assert placed(text, recording(66)) == ("?",) * 6 + tuple(x for x in SHORT for _ in range(2))


CHANGES = {row.number: row.stage for row in LATE.runs}
REFUSED = {
    "same moments": table("onset;stage", lambda r: f"{r.onset:,};{r.stage}"),
    "lost their hours": table("Time,Stage", lambda r: f"{r.time:%M:%S}.0,{r.stage}"),
    "empty in most rows": table("Epoch,Stage", lambda r: f"{r.number},{CHANGES.get(r.number, '')}"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_table_that_would_lose_the_night_is_refused_for_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        is_the_late_night(REFUSED[cause])


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#NAME?", "#WERT!"])
@pytest.mark.parametrize("spoilt", [0, 12])
def test_a_spreadsheet_s_error_is_no_comment(error, spoilt):
    rows = (f"{error if k == spoilt else 30 * k},30,{x}" for k, x in enumerate(SHORT))
    with pytest.raises(InputError, match=f"line {spoilt + 2} has .* for a time"):
        placed(lines("onset,duration,stage", rows), recording(30))


@pytest.mark.parametrize("head", ["# offset: 180 s", "Start offset = 00:03:00"])
def test_an_offset_in_the_header_is_not_passed_over(head):
    text = lines(head, SHORT)
    with pytest.raises(InputError, match=r"(?i)offset.*--stage-times elapsed"):
        placed(text, recording(36))
    assert placed(text, recording(36), times="elapsed") == SHORT + ("?",) * 6
    rows = (f"{180 + 30 * k},{stage}" for k, stage in enumerate(SHORT))
    assert placed(lines(f"{head}\nonset,stage", rows), recording(36)) == ("?",) * 6 + SHORT


@pytest.mark.parametrize("head", ["# offset: 0.0 s", "# UTC offset: 1"])
def test_other_offsets_move_nothing(head):
    assert placed(lines(head, SHORT), recording(30)) == SHORT
