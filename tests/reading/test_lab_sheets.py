"""Results as lab systems export them. All were made from descriptions."""

import io

import openpyxl
import pytest

from hypnomark.errors import InputError
from hypnomark.reading import kind_of, read_results
from hypnomark.reading.source import Upload

GLU = {"P01": 5.1, "P02": 6.3, "P03": 4.8, "P04": 7.2, "P05": 5.6}


def read(text, **options):
    upload = Upload("a.csv", text if isinstance(text, bytes) else text.encode())
    assert kind_of(upload) == "table"
    return read_results(upload, **options)


def rows(head, row):
    return "\n".join(
        [head, *(row.format(p=p, x=x, k=k) for k, (p, x) in enumerate(GLU.items(), 1))]
    )


def with_codebook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["Variable", "Meaning", "Min"], ["ID", "participant", 1], ["GLU", "glucose", 2]):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in (["ID", "GLU"], *GLU.items()):
        sheet.append(row)
    book.save(content)
    return content.getvalue()


FORMS = {
    "long, with flags and ranges": rows(
        "Patient ID,Collected,Test Name,Result Value,Units,Flag,Reference Range,Status",
        "{p},5 Mar 2024,GLU,{x},mmol/L,H,3.9-5.5,Final",
    ),
    "wide, with flags and units": rows("ID,GLU,GLU unit,GLU flag", "{p},{x},mmol/L,H"),
    "flags in the cells": rows("ID,GLU", "{p},{x} mmol/L (H)").replace("5.1 mmol/L (H)", "5.1*"),
    "full width": rows("ID,GLU\uff08mmol/L\uff09", "{p},{x} L").replace(
        "5.1", "\uff15\uff0e\uff11"
    ),
    "markers in rows": "Analyte,Unit,P01,P02,P03,P04,P05\nGLU,mmol/L,5.1,6.3,4.8,7.2,5.6",
    "markers in rows, no corner": ",P01,P02,P03,P04,P05\nGLU,5.1,6.3,4.8,7.2,5.6",
    "REDCap": rows("record_id,subject_id,glu,labs_complete", "{k},{p},{x},2"),
    "a codebook first": with_codebook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_marker_and_nothing_else(form):
    assert {r.participant: r.values for r in read(FORMS[form]).rows} == {
        person: {"GLU": x} for person, x in GLU.items()
    }


def test_redcap_s_events_are_visits_and_enrolment_holds_for_all():
    results = read(
        "study_id,redcap_event_name,age,glu,labs_complete\n"
        "A,enrollment_arm_1,40,,\nA,visit_1_arm_1,,5.1,2\nA,visit_2_arm_1,,6.1,2"
    )
    assert [(r.visit, r.values) for r in results.rows] == [
        ("visit_1", {"age": 40, "GLU": 5.1}),
        ("visit_2", {"age": 40, "GLU": 6.1}),
    ]


def test_of_two_id_columns_the_one_that_fits_the_recordings_is_used_or_it_asks():
    text = "Study ID,Patient ID,GLU\n1,3,5.1\n2,1,6.3\n3,9,4.8"

    def fitting(recorded):
        return read(text, matches=lambda ids: (len(recorded & ids),) * 2).id_column

    assert (fitting({"1", "2", "3"}), fitting({"1", "3", "9"})) == ("Study ID", "Patient ID")
    for unsure in (lambda: fitting({"1", "3"}), lambda: read(text)):
        with pytest.raises(InputError, match=r"`Study ID` and `Patient ID`.*--id-column"):
            unsure()
    assert read(text, id_column="patient id").rows[0].participant == "3"
    with pytest.raises(InputError, match="Did you mean `Study ID`"):
        read(text, id_column="studyid")


@pytest.mark.parametrize(
    ("cell", "value", "side", "note"),
    [
        ("-99", None, None, "code"),
        ("999", None, None, "code"),
        ("haemolysed", None, None, "remark"),
        ("QNS", None, None, "remark"),
        ("<LOD", 4.8, "<", "No limit is stated"),
        ("> ULOQ", 7.2, ">", "No limit is stated"),
        ("63", 63, None, "far from the others"),
        ("0.63", 0.63, None, "far from the others"),
    ],
)
def test_an_odd_cell_is_named(cell, value, side, note):
    results = read(rows("ID,GLU", "{p},{x}").replace("6.3", cell))
    assert (results.rows[1].values["GLU"], results.rows[1].beyond.get("GLU")) == (value, side)
    assert any(note in text and "B3" in text for text in results.notes), results.notes


def test_a_large_or_negative_result_among_its_like_is_kept():
    results = read("ID,CPK,Change\nA,999,-9\nB,640,-2\nC,310,4\nD,150,1\nE,99,-1")
    assert results.rows[0].values == {"CPK": 999, "Change": -9} and not results.notes


@pytest.mark.parametrize("word", ["<LOD", "neg", "6.4 mg%x"])
def test_numbers_never_become_classes(word):
    text = "\n".join(["ID,IL6", *(f"N{k},{word}" for k in range(7)), "A,0.8", "B,1.4"])
    try:
        assert read(text).columns[0].kind == "number"
    except InputError as refusal:
        assert "cell B2" in str(refusal)


def test_grades_stay_classes():
    assert read("ID,Protein\nA,neg\nB,1+\nC,2+\nD,neg").columns[0].kind == "category"


@pytest.mark.parametrize(
    "text",
    [
        "ID,Neutrophils (%),Neutrophils (10^9/L)\nA,50,3.0\nB,51,3.1",
        "ID,Test,Result,Unit\nA,Neutrophils,50,%\nA,Neutrophils,3.0,10^9/L",
    ],
)
def test_one_analyte_in_two_units_is_two_targets(text):
    assert read(text).rows[0].values == {"Neutrophils (%)": 50, "Neutrophils (10^9/L)": 3}


@pytest.mark.parametrize("head", ["ID,GLU,Unit", "ID,Test,Result,Unit"])
def test_people_in_different_units_are_refused(head):
    test = "GLU," * ("Test" in head)
    with pytest.raises(
        InputError, match=r"cell [CD]3 gives GLU in mg/dL, and cell [CD]2 in mmol/L"
    ):
        read(f"{head}\nA,{test}5.1,mmol/L\nB,{test}101,mg/dL")


@pytest.mark.parametrize(
    "head",
    [
        "Code,C3,C4,T3,T4",
        "Nr,C3,C4,T3,T4",
        "Person,C3,C4,T3,T4",
        "ID,Timepoint,GLU,PSQI score,Stage",
    ],
)
def test_a_sheet_is_no_recording_and_no_scoring(head):
    assert len(read(rows(head, "{k},1,{x},4,{k}")).rows) == 5
