"""Sheets of timed results and sensors' exports: what is read, and where it falls in a night."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from formats import workbook
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.errors import InputError
from hypnomark.reading.samples.align import Aligner
from hypnomark.reading.samples.files import form_of, read_samples
from hypnomark.reading.samples.moments import moment_of
from hypnomark.reading.samples.nights import Night, start_in_header
from hypnomark.reading.source import Upload
from hypnomark.studies.sample_inspection import inspect_samples

BERLIN = ZoneInfo("Europe/Berlin")
DEXCOM = (
    "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,"
    "Glucose Value (mg/dL),Glucose Rate of Change (mg/dL/min)|1,,LastName,,Quill,,|"
    "2,,DateOfBirth,,1961-07-09,,|3,,Alert,High,,250,|4,2024-03-05T23:30:00,EGV,Low,,Low,|"
    "5,2024-03-05T23:40:00,Calibration,,,77,|6,2024-03-06T00:30:00,EGV,,,95,|"
    "7,2024-03-06T01:00:00,EGV,High,,High,"
)
LIBRE = (
    "Glukose-Werte,Erstellt am,07-03-2024,Erstellt von,Quill|Quill,09-07-1961|"
    "Gerät,Seriennummer,Gerätezeitstempel,Aufzeichnungstyp,Glukosewert-Verlauf mmol/L,"
    'Glukose-Scan mmol/L|Libre,A1,05-03-2024 11:30 PM,0,"5,5",|'
    'Libre,A1,05-03-2024 11:41 PM,1,,"9,9"|'
    'Libre,A1,06-03-2024 12:30 AM,0,"6,1",'
)
CARELINK = (
    "Last Name;First Name;Patient ID|Quill;Ann;7|-------;MiniMed;Pump;NG1;-------|"
    "Index;Date;Time;BG Reading (mmol/L);Sensor Glucose (mmol/L)|0;2024/03/05;23:35:00;8,8;|"
    "-------;MiniMed;Sensor;NG1;-------|Index;Date;Time;Sensor Glucose (mmol/L);ISIG Value|"
    "1;2024/03/06;00:30:00;6,1;20,5|2;2024/03/05;23:30:00;5,5;19,5"
)


def upload(text, name="a.csv"):
    return Upload(name, text.replace("|", "\n").encode())


def placed(text, start="2024-03-05 23:00", zone=None, hours=8, **options):
    """Return each sample's minutes from the start, and its value."""
    file = read_samples(upload(text) if isinstance(text, str) else text, **options)
    night = Night("key", "P1.edf", hours * 3600, start and moment_of(start))
    (found,) = Aligner("dmy", zone).place(file.samples, [night])
    return sorted((seconds / 60, sample.value) for seconds, sample in found.samples)


@pytest.mark.parametrize(
    "text",
    [
        "ID,Time,GH|P1,23:30,1|P1,00:30,2|P1,01:00,3",
        "ID,Time,GH|P1,01:00,3|P1,00:30,2|P1,23:30,1",
        "ID,Time,GH|P1,23:30,1|P1,24:30,2|P1,1:00,3|P1,12:00,9",
        "ID,Timepoint,GH|P1,11:30 pm,1|P1,12:30 AM,2|P1,1 am,3",
        "ID,When,GH|P1,2024-03-05T23:30:00,1|P1,6 Mar 2024 00:30,2|P1,06.03.24 01:00,3",
        "ID,Date,Time,GH|P1,5/3/2024,23:30,1|P1,6/3/2024,00:30,2|P1,6/3/2024,01:00,3",
        "ID,Date,Time,GH|P1,5/3/2024,23:30,1|P1,5/3/2024,00:30,2|P1,5/3/2024,01:00,3",
        "ID,Time,GH|P1,45356.97916667,1|P1,45357.02083333,2|P1,45357.04166667,3",
        "ID,Minutes,Age,Sample,Name,GH|P1,30,40,1,Q,1|P1,90,40,2,Q,2|P1,120,40,3,Q,3",
        "ID,Seconds,GH|P1,1.8E+03,1|P1,5 400,2|P1,7200,3",
        "ID;Time (h);GH|P1;0,5;1|P1;1,5;2|P1;2;3",
        "ID,Time,GH|P1,30 min,1|P1,1.5 h,2|P1,7200 s,3",
        "ID,Elapsed time,GH|P1,0:30,1|P1,1:30:00,2|P1,2:00,3",
        "ID,Lights off,Draw time,GH|P1,23:10,23:30,1|P1,23:10,00:30,2|P1,23:10,01:00,3",
        "ID,Time,Analyte,Result,Unit|P1,23:30,GH,1,ng/mL|P1,00:30,GH,2,ng/mL|P1,01:00,GH,3,ng/mL",
        "ID,Marker,23:30,00:30,01:00|P1,GH,1,2,3",
        "ID,Age,GH 30 min,GH 90 min,GH 120 min|P1,40,1,2,3",
        "ID,GH_30min (ng/mL),GH_90min (ng/mL),GH_120min (ng/mL)|P1,1,2,3",
        ",GH (ng/mL),,|ID,23:30,00:30,01:00|P1,1,2,3",
        "ID,GH (ng/mL),,|,23:30,00:30,01:00|P1,1,2,3",
        "ID,Date,Marker,23:30,00:30,01:00|P1,2024-03-05,GH,1,2,3",
        "Time,GH|23:30,1|00:30,2|01:00,3",
    ],
)
def test_every_layout_gives_the_same_samples(text):
    assert placed(text) == [(30, 1), (90, 2), (120, 3)]
    assert [column.name for column in read_samples(upload(text)).columns] == ["GH"]


def test_a_workbook_s_dates_and_times_are_read():
    day = datetime(2024, 3, 5)
    rows = [["ID", "Date", "Time", "GH"], ["P1", day, time(23, 30), 1]]
    rows.append(["P1", day + timedelta(days=1), time(0, 30), 2])
    assert placed(Upload("a.xlsx", workbook(rows))) == [(30, 1), (90, 2)]


def test_bare_numbers_take_the_unit_that_is_given_and_the_marker_of_the_file_s_name():
    sheet = upload("ID,0,20,40|P1,1,2,3", "night_cortisol.csv")
    assert placed(sheet, time_unit=60) == [(0, 1), (20, 2), (40, 3)]


def test_values_beyond_a_limit_stay_so():
    file = read_samples(upload("ID,min,GH|P1,0,<0.5|P1,1,Low|P1,2,4|P1,3,High|P1,4,QNS"))
    wanted = [(0.5, "<"), (0.5, "<"), (4, None), (4, ">")]
    assert [(sample.value, sample.beyond) for sample in file.samples] == wanted


@pytest.mark.parametrize(
    ("text", "start", "message"),
    [
        ("ID,Time,GH|P1,0,1|P1,20,2", None, "--time-unit"),
        ("ID,Time,GH|P1,00:00,1|P1,00:20,2", None, "`Clock time` or `Elapsed time`"),
        ("ID,Minutes from sleep onset,GH|P1,0,1|P1,20,2", None, "counts time from `sleep onset`"),
        ("ID,Time,GH|P1,23:00,1|P1,,2|P1,23:40,3", None, "B3 gives no time"),
        ("ID,23:00,23:20,23:40|P1,1,2,3", None, "what was measured"),
        ("ID,Seconds,GH|P1,0,1|P1,1.200,2", None, "for thousands"),
        ("ID,GH|P1,1", None, "does not say when"),
        ("ID,Time,GH|P1,23:00,1|P1,23:20,2", None, "start of P1.edf is not known"),
        ("ID,Time,GH|P1,2024-03-05 23:00,1|P1,2024-03-06 23:00,2", "22:00", "several days"),
        ("ID,Time,GH|P1,2024-03-05T22:30Z,1|P1,2024-03-05T23:30Z,2", "2024-03-05 23:00", "UTC"),
        ("ID,Time,GH|P1,01:00,1|P1,04:00,2", "2024-03-30 23:00", "changed their clocks"),
        ("ID,Time,GH|P1,02:20,1|P1,02:40,2|P1,02:10,3|P1,03:00,4", "23:00", "go back"),
    ],
)
def test_what_cannot_be_placed_with_certainty_is_refused(text, start, message):
    with pytest.raises(InputError, match=message):
        placed(text, start)


def test_a_stated_start_goes_before_the_header_s():
    text = "ID,Recording start,Time,GH|P1,22:30,23:00,1|P1,,00:00,2"
    assert placed(text, None) == placed(text, "2024-03-05 21:00") == [(30, 1), (90, 2)]


def test_an_anonymised_start_is_not_believed():
    assert start_in_header(datetime(2024, 3, 5)) is None
    assert start_in_header(datetime(1985, 1, 1, 23)) == moment_of("23:00")


def test_a_zone_settles_offsets_and_the_hour_that_comes_twice():
    assert placed("ID,Time,GH|P1,2024-03-05T22:30Z,1", zone=BERLIN) == [(30, 1)]
    autumn = "ID,Time,GH|P1,01:30,1|P1,02:30,2|P1,02:30,3|P1,03:30,4"
    assert placed(autumn, "2024-10-26 23:00", BERLIN) == [(150, 1), (210, 2), (270, 3), (330, 4)]
    unclear = "ID,Time,GH|P1,01:30,1|P1,02:30,2|P1,03:30,4"
    assert placed(unclear, "2024-10-26 23:00", BERLIN) == [(150, 1), (330, 4)]


@given(
    day=st.sampled_from([(3, 30), (10, 26), (12, 31), (2, 28)]),
    minute=st.integers(0, 200),
    step=st.integers(5, 30),
    spelling=st.sampled_from(["%H:%M", "%I:%M %p", "%Y-%m-%d %H:%M", "%d/%m/%y,%H:%M"]),
)
def test_local_times_give_back_the_true_offsets(day, minute, step, spelling):
    start = datetime(2024, *day, 19, tzinfo=UTC) + timedelta(minutes=minute)
    offsets = range(0, 480, step)
    local = [(start + timedelta(minutes=k)).astimezone(BERLIN) for k in offsets]
    rows = [f"P1,{moment:{spelling}},{k}.5" for moment, k in zip(local, offsets, strict=True)]
    header = "ID,Date,Clock time,GH" if "," in spelling else "ID,Clock time,GH"
    found = placed("|".join([header, *rows]), f"{local[0]:%Y-%m-%d %H:%M}", BERLIN)
    assert found == [(k, k + 0.5) for k in offsets]


def test_an_export_gives_the_sensor_s_readings_alone():
    assert placed(DEXCOM) == [(30, 40), (90, 95), (120, 400)]
    assert [x.beyond for x in read_samples(upload(DEXCOM)).samples] == ["<", None, ">"]
    assert placed(LIBRE) == placed(CARELINK) == [(30, 5.5), (90, 6.1)]


@pytest.mark.parametrize("text", [DEXCOM, LIBRE, CARELINK])
def test_inspect_shows_no_name_or_date_from_an_export(tmp_path, text):
    (tmp_path / "P1.csv").write_text(text.replace("|", "\n"), "utf-8")
    assert form_of(tmp_path / "P1.csv") == "sensor"
    facts = inspect_samples(tmp_path / "P1.csv", None)
    assert (facts.kind, facts.participants) == ("samples", 1)
    assert not any(word in facts.model_dump_json() for word in ("Quill", "1961", "2024"))


@pytest.mark.parametrize(
    ("name", "readings"),
    [
        ("dexcom-clarity-g5.txt", 1411),
        ("libreview-2018.csv", 1337),
        ("medtronic-ipro2.xlsx", 1969),
    ],
)
def test_real_exports_are_read(real_data, name, readings):
    file = read_samples(real_data / "glucose-exports" / name)
    assert len(file.samples) == readings
    assert "Testerson" not in repr(file)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("ID,Time,GH|P1,23:00,1|P1,23:20,2", "samples"),
        ("Time,Cortisol|23:00,11|23:20,22", "samples"),
        ("ID,23:00,23:20,23:40|P1,11,22,33", "either"),
        ("ID,Draw time,GLU|P1,07:30,90|P2,07:45,95", None),
        ("Who,Draw time,GLU|Ann,07:30,90|Bo,07:45,95", None),
        ("ID,Visit,Draw time,GLU|P1,1,07:30,90|P1,2,07:45,95", None),
        ("ID,Period,Draw time,GLU|P1,1,07:30,90|P1,2,07:45,95|P2,1,08:00,80|P2,2,08:10,85", None),
        ("ID,GLU 0 min,GLU 30 min,GLU 120 min|P1,90,150,110", None),
        ("time,C3,C4|0,1.5,2.5|0.01,1.7,2.1|0.02,1.1,2.2", None),
        ("Time,Stage|23:00:00,W|23:00:30,N1|23:01:00,N2", None),
    ],
)
def test_timed_results_are_told_from_other_tables(text, form):
    assert form_of(upload(text)) == form
