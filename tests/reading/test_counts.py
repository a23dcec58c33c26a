"""A file with too many lines, elements or cells is refused before they are parsed."""

import io
import re
import tracemalloc
from dataclasses import replace

import edfio
import numpy as np
import openpyxl
import pytest
from formats import edf
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.errors import InputError
from hypnomark.reading import limits, read_recording
from hypnomark.reading.scoring.files import read_scoring
from hypnomark.reading.sheets.grid import read_grids
from hypnomark.reading.source import Upload
from hypnomark.reading.text import decode

NIGHT = ("W", "N1", "N2", "N3", "REM") * 8


def annotations_alone(block):
    """An EDF+ of one record, which holds `block`."""
    samples = len(block) // 2 + 1
    fields = [
        (0, 8), ("", 160), ("01.01.2022.00.00", 16), (512, 8), ("EDF+C", 44), (1, 8), (0, 8),
        (1, 4), ("EDF Annotations", 104), (-1, 8), (1, 8), (-32768, 8), (32767, 88), (samples, 40),
    ]  # fmt: skip
    header = "".join(str(value).ljust(width) for value, width in fields)
    return header.encode() + block.ljust(2 * samples, b"\0")


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for cells in sheets:
        sheet = book.create_sheet()
        for (row, column), value in cells.items():
            sheet.cell(row, column, value)
    book.save(content)
    return Upload("night.xlsx", content.getvalue())


def down(values):
    return {(row, 1): value for row, value in enumerate(values, 1)}


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(limits, "SCORING", replace(limits.SCORING, rows=40, columns=10, cells=200))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"N2\n" * 700_001, "700,000 lines"),
        (lambda: b"N2\r\n" * 700_001, "700,000 lines"),
        (lambda: b"N2\r" * 700_001, "700,000 lines"),
        (lambda: "Éveil\n".encode("cp1252") * 700_001, "700,000 lines"),
        (lambda: b"W," * 4_000_001, "4,000,000 cells"),
        (lambda: b"W " * 1_000_000, "131,072 characters in one cell"),
        (lambda: b"<night>" + b"<a/>" * 700_000 + b"</night>", "700,000 XML elements"),
        (lambda: annotations_alone(b"+0\x14N2\x14\0" * 700_002), "700,000 annotations"),
    ],
)
def test_a_refusal_takes_little_more_memory_than_the_file(make, cause):
    read_scoring(Upload("imports.txt", b"W\nN2\n"))
    upload = Upload("night.txt", make())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"night\.txt: .* over {cause}"):
            read_scoring(upload)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 15 * len(upload.content)


def test_the_limit_leaves_room_for_a_week_by_the_second_among_other_events():
    limits.SCORING.check_shape("week.csv", limits.MAX_SECONDS + 50_000, 6)


@pytest.mark.parametrize(
    "make",
    [
        lambda stages: Upload("a.txt", "\n".join(stages).encode() + b"\n"),
        lambda stages: Upload("a.txt", ",".join(stages).encode()),
        lambda stages: Upload("a.txt", " ".join(stages).encode()),
        lambda stages: Upload("a.csv", ",\n".join(stages).encode() + b",\n" * 1000),
        lambda stages: workbook(down(stages)),
        lambda stages: workbook({(1, k): stage for k, stage in enumerate(stages, 1)}),
    ],
)
def test_a_scoring_at_the_limit_is_read_and_one_more_stage_is_refused(small_limit, make):
    assert read_scoring(make(NIGHT)).stages == NIGHT
    with pytest.raises(InputError, match="over 40 "):
        read_scoring(make((*NIGHT, "W")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("W,1\n" * 30 + "W," * 8 + "W", "200 cells, counting empty ones"),
        ("W,1\n" * 8 + "W," * 10 + "W", "10 columns"),
        ("W W W W W W W W W\n" * 30, "200 words"),
        ("<night " + " ".join(f'a{k}=""' for k in range(201)) + "/>", "200 XML attributes"),
    ],
)
def test_few_lines_cannot_hide_many_cells(small_limit, text, cause):
    with pytest.raises(InputError, match=f"over {cause}"):
        read_scoring(Upload("a.txt", text.encode()))


def test_a_workbook_is_counted_before_it_is_opened(small_limit, monkeypatch):
    upload = workbook(down(NIGHT * 2))
    monkeypatch.delattr(openpyxl.reader.excel, "ExcelReader")
    with pytest.raises(InputError, match="over 40 rows"):
        read_scoring(upload)


def test_the_tabs_of_a_workbook_share_one_limit():
    limit, far_corner = replace(limits.SHEET, cells=150), {(10, 10): "x"}
    assert len(read_grids(workbook(far_corner), limit)[0].rows) == 10
    with pytest.raises(InputError, match="over 150 cells"):
        read_grids(workbook(far_corner, far_corner), limit)


def test_a_recording_s_annotations_count_and_its_records_do_not(small_limit, tmp_path):
    def recording(events):
        marks = [edfio.EdfAnnotation(second, None, "snore") for second in range(events)]
        eeg = 20 * np.random.default_rng(0).normal(size=(1, 6000))
        return edf(tmp_path / "a.edf", eeg, ["C3"], sfreq=100, annotations=marks)

    assert read_recording(recording(40)).seconds == 60
    with pytest.raises(InputError, match="over 40 annotations"):
        read_recording(recording(41))


def test_a_scoring_over_the_limit_beside_a_recording_is_not_passed_over(small_limit, tmp_path):
    night = edf(tmp_path / "a.edf")
    (tmp_path / "a.xml").write_text("<night>" + "<a/>" * 40 + "</night>")
    with pytest.raises(InputError, match=r"a\.xml: it has over 40 XML elements"):
        read_recording(night)


@given(st.text("W\r\n", max_size=30))
def test_each_run_of_carriage_returns_ends_one_line(text):
    assert decode(text.encode(), "a")[0] == re.sub("\r+\n?", "\n", text)
