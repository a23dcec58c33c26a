"""Which columns describe a person or a recording, and how their cells are read."""

import io
from datetime import time

import numpy as np
import openpyxl
import pytest

from hypnomark.errors import InputError
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.reading import read_results
from hypnomark.reading.results import TIME_OF_DAY, Column
from hypnomark.reading.sheets.names import split_header
from hypnomark.reading.sheets.roles import released_role_of, role_of, role_of_column
from hypnomark.reading.sheets.times import hours_of
from hypnomark.reading.source import Upload
from hypnomark.studies.columns import to_store

NEW = {"covariates": "auto", "recognise": ["age", "sex", "site", "cohort", "bmi", "family"]}
RELEASED = {"covariates": "auto"}
TITLES = {
    "age": "Age|age_years|AgeAtVisit|Âge|Alter|age at baseline|Age group|visit_age|nsrr_age|age_s1|"
    "Age (yrs)|Age, years|AGEYRS|Alter (Jahre)|Alter bei Untersuchung|Edad (años)|Età|Ålder|年龄|"
    "Возраст|Age at blood draw|age at time of PSG|interview_age|age5c|Altersgruppe|age_category_s1",
    "sex": "SEX|Gender|sex (M/F)|is_male|Geschlecht (m/w)|Geschlecht (m/w/d)|M/F|m/w|nsrr_sex|"
    "Sex assigned at birth|Birth sex|Sex (0=female, 1=male)|Sexe (H/F)|Płeć|Kön|性別|gender1|"
    "Gender_ 1=female_2=male|Male/Female|Biological sex",
    "site": "Site|site_id|SITEID|Study centre|Hospital|Studienzentrum|Site (1 = Bern, 2 = Basel)",
    "device": "Device|EEG amplifier|device_model|Gerät|PSG system",
    "batch": "Batch no.|Assay plate|batch date|Kit lot|PlateID",
    "cohort": "Cohort|cohort_id|Kohorte|Study cohort|Dataset",
    "bmi": "BMI|BMI (kg/m2)|BMI kg/m²|BMI [kg/m^2]|bmi_s1|nsrr_bmi|Body mass index|IMC|BMI z-score|"
    "Body Mass Index (BMI)",
    "apnoea": "AHI|ahi_a0h3|ahi_a0h3a|RDI|rdi4p|AHI (events/h)|AHI (/h)|AHI (1/h)|AHI 3%|IAH|"
    "AHI (events/hour)|nsrr_ahi_hp4u_aasm15|Apnea-Hypopnea Index|OSA severity|"
    "Apnoea-hypopnoea index (AHI)",
    "family": "Family|FID|family_id|FAMID|Twin pair|pair id|PairID|Household|Familiennummer",
    None: "AGE (U/L)|AGE (AU)|AGE ng/mL|AGEs|sRAGE|Sex hormone binding globulin|Age at diagnosis|"
    "Age at onset|Age (at onset)|Age of onset|Brain age|Brain age gap|Biological age|EEG age|"
    "Gestational age|Sample age|Stage|Average|Dosage|GLU|F3-M2|F4_M1|Family name|Familienname|"
    "Family history|Household income|BMI change|BMI-1 (ng/mL)|Lipid|Platelets|Date of birth|"
    "Birth cohort|Sex drive|Partner sex|Study ID|Central apnea index|Total|Visit 1|AHI (%)",
}


def read(**columns):
    count = len(next(iter(columns.values())))
    columns = {"ID": [f"P{k}" for k in range(count)], "GLU": range(90, 90 + count)} | columns
    lines = [columns, *zip(*columns.values(), strict=True)]
    text = "\n".join(";".join(map(str, line)) for line in lines)
    return read_results(Upload("a.csv", text.encode()))


def stored(results, targets=(), **settings):
    codes = {}

    def code(text):
        return codes.setdefault(text, f"batch {len(codes)}")

    return to_store(results, targets, TargetSettings(**settings), code)


def cells(results, name):
    return [row.values[name] for row in results.rows]


def names(results):
    return [column.name for column in results.columns]


@pytest.mark.parametrize("role", TITLES)
def test_a_covariate_is_known_by_its_whole_title(role):
    titles = TITLES[role].split("|")
    assert [title for title in titles if role_of(*split_header(title)) != role] == []


def test_the_released_recognition_stays_as_it_was():
    titles = ["Age at onset", "Biological age", "visit_age", "M/F", "SITEID", "BMI", "site_id"]
    assert list(map(released_role_of, titles)) == ["age", "age", None, None, None, None, "site"]


@pytest.mark.parametrize(
    ("title", "values", "role"),
    [
        ("Q3", ["M", "f", None], "sex"),
        ("G", ["männlich", "weiblich"], "sex"),
        ("Size", ["S", "M", "F"], None),
        ("Chronotype", ["M", "M"], None),
        ("Partner sex", ["M", "F"], None),
        ("Pair 1", [0.31, 0.52], None),
        ("Family", ["yes", "no"], None),
    ],
)
def test_values_can_decide_a_role(title, values, role):
    assert role_of_column(Column(title, None, "category"), values) == role


def test_an_age_with_its_unit_is_a_number():
    written = ["33y", "34 years", "35 yrs", "036Y", "37 Jahre", "38", "7y 6m", "18 months", "n/a"]
    assert cells(read(Age=written), "Age") == [33, 34, 35, 36, 37, 38, 7.5, 1.5, None]
    assert cells(read(**{"Age (years)": ["1 year", "2 years"]}), "Age") == [1, 2]
    assert cells(read(age_months=["18 mo", "20", "2y"]), "age_months") == [18, 20, 24]


@pytest.mark.parametrize("ranges", [["20-25", "25-30", "60+"], ["<40", ">=40", "<40"]])
def test_ranges_of_age_are_classes(ranges):
    assert cells(read(Age=ranges), "Age") == ranges


def test_a_word_among_ages_is_refused():
    with pytest.raises(InputError, match=r"C4.*`adult` among numbers"):
        read(Age=["33y", "34y", "adult"])


def test_sex_at_birth_is_a_covariate_only_where_the_study_recognises_it():
    results = read(**{"Sex assigned at birth": "MF", "Date of birth": ["1970-01-02", "1980-03-04"]})
    assert names(stored(results, **NEW)) == ["GLU", "Sex assigned at birth"]
    assert stored(results, **NEW).covariates_only == ("Sex assigned at birth",)
    assert names(stored(results, **RELEASED)) == ["GLU"]


def test_covariates_are_stored_beside_a_named_target():
    results = read(Q3="MF", BMI=[22, 31], CRP=[1, 2])
    assert names(stored(results, ["GLU"], **NEW)) == ["GLU", "Q3", "BMI"]
    assert names(stored(results, ["GLU"], **RELEASED)) == ["GLU"]


@pytest.mark.parametrize(
    ("title", "settings"),
    [("family_id", {}), ("Family", {}), ("Clan name", {"family": "clan name"})],
)
@pytest.mark.parametrize("families", [["Meier", "meier", "Roth"], [7, 7, 8], [12, 12, "12b"]])
def test_families_are_stored_only_as_codes(title, settings, families):
    kept = stored(read(**{title: [*families, ""]}), **NEW, **settings)
    assert cells(kept, title) == ["family 0", "family 0", "family 1", None]
    assert kept.covariates_only == (title,) and not any(row.left_out for row in kept.rows)


def test_a_released_study_stores_no_more_than_it_did():
    results = read(**{"family_id": "ab", "Pair": [1, 2], "Draw time": ["07:30", "08:00"]})
    kept = stored(results, **RELEASED)
    assert names(kept) == ["GLU", "Pair"] and cells(kept, "Pair") == [1, 2]
    assert cells(stored(results, covariates=["auto", "draw time"]), "Draw time") == [7.5, 8]


def test_a_family_is_refused_as_a_target():
    with pytest.raises(InputError, match="says who is related"):
        stored(read(Pair=[1, 1]), ["Pair"], **NEW)


def test_clock_times_are_stored_as_hours_and_are_no_target():
    written = ["07:30", "7:30 PM", "12:15 am", "8am", "7h45", "6.30 Uhr", "24:00", "late", ""]
    kept = stored(read(**{"Draw time": written, "Time of birth": ["03:00"] * 9}), **NEW)
    assert kept.columns[1:] == (Column("Draw time", TIME_OF_DAY, "number"),)
    assert cells(kept, "Draw time") == [7.5, 19.5, 0.25, 8, 7.75, 6.5, 0, None, None]
    assert kept.covariates_only == ("Draw time",) and "`late`" in kept.notes[-1]


def test_a_workbook_s_times_are_read():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["ID", "GLU", "Drawn"], ["a", 90, time(23, 30)], ["b", 95, time(0, 15)]):
        book.active.append(row)
    book.save(content)
    kept = stored(read_results(Upload("a.xlsx", content.getvalue())), **NEW)
    assert cells(kept, "Drawn") == [23.5, 0.25]
    assert hours_of("1899-12-31 07:30:00") == 7.5


def test_a_date_with_a_time_gives_a_batch_and_a_time_of_day():
    kept = stored(read(Drawn=["2024-01-05 07:30", "2024-01-05 09:00"]), **NEW)
    assert cells(kept, "Drawn") == ["batch 0", "batch 0"]
    assert cells(kept, "Drawn (time of day)") == [7.5, 9]


def test_any_time_reads_the_same_on_either_clock():
    for minutes in np.random.default_rng(0).integers(0, 24 * 60, 200):
        moment = time(*divmod(int(minutes), 60))
        for form in ("%H:%M", "%H:%M:%S", "%I:%M %p", "%Hh%M"):
            assert hours_of(moment.strftime(form)) == pytest.approx(minutes / 60)


def test_a_clotting_time_stays_a_result():
    assert cells(read(**{"Prothrombin time": [11.30, 12.45]}), "Prothrombin time") == [11.3, 12.45]
