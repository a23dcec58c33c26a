import io
from contextlib import suppress

import pytest
import xlwt
from formats import workbook
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.errors import InputError
from hypnomark.reading import kind_of, read_results
from hypnomark.reading.source import Upload

CLEAN = "Participant,GLU mg/dL,CPK U/L\n007,91.5,120\nNA,,0.5\nZoë,102.25,88\n"
VALUES = {
    "007": {"GLU": 91.5, "CPK": 120},
    "NA": {"GLU": None, "CPK": 0.5},
    "Zoë": {"GLU": 102.25, "CPK": 88},
}
BODY = CLEAN.partition("\n")[2]
ROWS = [[name, row["GLU"], row["CPK"]] for name, row in VALUES.items()]


def old_workbook(rows):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Results")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(content)
    return content.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title and empty rows": ("Blood results,,\n\n" + CLEAN.replace("\n", "\r\n,,\r\n")).encode(),
    "case and spaces": (
        " participant , glu (MG/DL),Cpk [U/L] \n" + BODY.replace(",", " , ")
    ).encode(),
    "n/a and a limit": CLEAN.replace(",,0.5", ",n/a,<0.5").encode(),
    "units below": ("Participant,GLU,CPK\n,mg/dL,U/L\n" + BODY).encode(),
    "visit below": (",GLU mg/dL,CPK U/L\nParticipant,BDC1,BDC1\n" + BODY).encode(),
    "long": "\n".join(
        ["Participant,Marker,Value,Unit"]
        + [
            f"{n},{m},{row[m] or ''},{u}"
            for n, row in VALUES.items()
            for m, u in (("GLU", "mg/dL"), ("CPK", "U/L"))
        ]
    ).encode(),
    "names and birthdays": (
        "Participant,GLU mg/dL,CPK U/L,Surname,DOB\n" + BODY.replace("\n", ",X,1970-01-01\n")
    ).encode(),
    "xlsx": workbook([["Participant", "GLU mg/dL", "CPK U/L"], *ROWS]),
    "merged": workbook(
        [["Participant", "GLU mg/dL", "CPK U/L"], [None, "BDC1"], *ROWS], ["A1:A2", "B2:C2"]
    ),
    "xls": old_workbook([["Participant", "GLU mg/dL", "CPK U/L"], *ROWS]),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_sheet(form):
    upload = Upload("results", SAVED[form])
    results = read_results(upload)
    assert kind_of(upload) == "table"
    assert {row.participant: row.values for row in results.rows} == VALUES
    assert [(c.name, c.unit) for c in results.columns] == [("GLU", "mg/dL"), ("CPK", "U/L")]


@pytest.mark.parametrize(
    "text",
    [
        "Participant,Visit,GLU\nA,V1,90\nA,V2,95\nB,V1,80\nB,V2,85",
        "Participant,GLU,\n,V1,V2\nA,90,95\nB,80,85",
    ],
)
def test_several_visits_are_kept_apart(text):
    rows = read_results(Upload("a.csv", text.encode())).rows
    assert [(r.participant, r.visit, r.values["GLU"]) for r in rows] == [
        ("A", "V1", 90), ("A", "V2", 95), ("B", "V1", 80), ("B", "V2", 85),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Participant;CPK\nA;1,234\nB;88", "B2"),
        ("Participant,GLU\nA,90\nB,ask the lab\nC,85", "B3"),
        ("Participant,GLU\nA,90\nA,95", "B3"),
        ("Participant,GLU\nA,90\n,95", "A3"),
        ("Participant,GLU\nA,90 mg/dL\nB,5 mmol/L", "B3"),
        ("Participant,GLU\nA,90\nB,85,5", "C3"),
    ],
)
def test_what_is_truly_ambiguous_names_its_cell(text, cell):
    with pytest.raises(InputError, match=rf"^a\.csv: cell {cell} "):
        read_results(Upload("a.csv", text.encode()))


@pytest.mark.parametrize("form", ["clean", "utf-16", "visit below", "long", "merged", "xls"])
@given(
    at=st.floats(0, 1),
    gone=st.integers(0, 30),
    noise=st.binary(max_size=4) | st.text('",;\n.e9', max_size=6).map(str.encode),
)
def test_a_damaged_sheet_raises_only_our_own_error(form, at, gone, noise):
    content, start = SAVED[form], int(at * len(SAVED[form]))
    with suppress(InputError):
        assert read_results(Upload("a", content[:start] + noise + content[start + gone :])).columns


@given(
    st.lists(
        st.from_regex(r"-?[0-9]{1,4}([.,][0-9]{1,5})?(e-?[0-9]{1,3})?", fullmatch=True),
        min_size=3,
        max_size=6,
    )
)
def test_a_number_reads_the_same_with_the_apostrophe_that_marks_it_as_text(cells):
    def read(mark):
        rows = "".join(f"P{k};{mark}{cell}\n" for k, cell in enumerate(cells))
        with suppress(InputError):
            return [x.values for x in read_results(Upload("a", f"id;GLU\n{rows}".encode())).rows]

    assert read("") == read("'")


def test_a_fence_around_a_pasted_sheet_is_nobody():
    sheet = read_results(Upload("a", b"```csv\r\nid,GLU\r\nP1,90\r\nP2,85\r\nP3,80\r\n```\r\n"))
    assert [row.participant for row in sheet.rows] == ["P1", "P2", "P3"]


@pytest.mark.parametrize(
    "rows", ["P1,90,F\nP2,85,M\n3,80,F", "C3,n/a,F\nC4,85,M", "Ch1,,F\nT3,85,M"]
)
def test_ids_that_look_like_electrodes_do_not_make_a_recording(rows):
    assert kind_of(Upload("a.csv", f"Participant,GLU,Sex\n{rows}".encode())) == "table"


def test_numbers_that_identify_are_left_out_and_a_dash_can_be_a_result():
    rows = [
        f"P{k},{k},{k},{7700900100 + k},{1970 + k},{250000 + k},{'+-'[k % 2]}" for k in range(4)
    ]
    text = "\n".join(
        ["Participant,Hospital number,PatientID2,Contact,YearOfBirth,PLT,HBsAg", *rows]
    )
    results = read_results(Upload("a.csv", text.encode()))
    assert results.rows[1].values == {"PLT": 250001, "HBsAg": "-"}
