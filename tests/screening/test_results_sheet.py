"""A table of features with a results sheet: several targets, numbers, covariates and two nights."""

import json

import numpy as np
import pytest
from labs import run_steps, write_table
from studies import new_study

from hypnomark import Predictor
from hypnomark.vault import Vault

TITLES = "Participant,Visit,Age,Site ID,Drawn on,CPK U/L,CHOL mg/dL,CORT nmol/L,CRP mg/L,Ill"


def cohort(people, seed):
    """The EEG follows age, CPK and the change in CORT. CHOL follows age."""
    rng, features, results = np.random.default_rng(seed), [], []
    for person in range(people):
        age, usual, own = int(rng.integers(20, 80)), rng.normal(), rng.normal(size=12) / 3
        log_cpk, chol = rng.normal(5, 1), 100 + 2 * age + rng.normal(0, 8)
        crp = "<0.30" if person % 3 else f"{rng.uniform(0.4, 5):.2f}"
        for night, change in enumerate(rng.normal() * np.array([-1, 1]), 1):
            cells = own + rng.normal(0, 0.3, 12) + np.repeat([age / 15, log_cpk, change, 0], 3)
            features.append([f"Name{person}x", str(night), *(f"{x:.4f}" for x in cells)])
            facts = [age, 1 + person % 2, f"2031-07-{11 + person % 4}"]
            values = [f"{x:.1f}" for x in (np.exp(log_cpk), chol, 400 + 60 * usual + 30 * change)]
            results.append(
                [
                    f"Name{person}x",
                    f"Night {night}",
                    *map(str, facts),
                    *values,
                    crp,
                    "ny"[person % 4 // 2],
                ]
            )
    return [["participant", "night", *(f"f{k}" for k in range(12))], *features], [
        TITLES.split(","),
        *results,
    ]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    home, (features, results) = tmp_path_factory.mktemp("sheet"), cohort(44, 0)
    shell = new_study(home / "study", "--pipeline", "screening")
    shell.edit_params("logistic, svm, forest, lightgbm, dense, cnn1d", "logistic")
    shell.edit_params("trials: 20", "trials: 0")
    shell.edit_params("repeats: null", "repeats: 1")
    shell.ingested = shell.run(
        "hypnomark", "ingest", write_table(home / "features.csv", features[:-2]),
        "--labels", write_table(home / "results.csv", results),
    )  # fmt: skip
    shell.edit_params("covariates: auto", "covariates: [auto, Drawn on]")
    shell.edit_params("cut_points: {}", "cut_points: {CPK: 200}")
    run_steps(shell.folder, "validate", "train", "export", "register", "report")
    return shell


def test_ingest_says_what_it_found(study):
    assert "Covariates: Age, Site ID." in study.ingested.stdout
    assert "Results but no EEG: Name43x" in study.ingested.stderr


def test_each_target_gets_its_verdict_in_models_the_card_and_the_report(study):
    models = {model["target"]: model for model in study.json("models")}
    assert {name: (m["outcome"], m["effect"]) for name, m in models.items() if name != "Ill"} == {
        "Age": ("adds", "between"),
        "CPK": ("adds", "between"),
        "CORT": ("adds", "within"),
        "CHOL": ("explained", None),
        "CRP": ("nothing", None),
        "Site ID": ("nothing", None),
    }
    assert models["CHOL"]["covariates"] == ["Age", "Site ID", "Drawn on"]
    assert models["CHOL"]["p_unadjusted"] < 0.001 and models["CHOL"]["champion"] is None
    assert models["CPK"]["r2"] > 0.8 and models["CRP"]["r2"] is None
    assert "explained by the covariates" in study.run("hypnomark", "models").stdout
    page = (study.folder / "reports/study.html").read_text()
    assert "CPK and change in CORT" in page or "change in CORT and CPK" in page
    assert "CHOL is explained by the covariates" in page and "order alone" in page


def test_a_date_is_stored_as_a_batch_code_alone(study):
    sheet = Vault.open(study.folder / "data").labels().sheet
    assert len({row.values["Drawn on"] for row in sheet.rows}) == 4
    assert "2031" not in json.dumps([row.values["Drawn on"] for row in sheet.rows])
    assert sheet.covariates_only == ("Drawn on",)


def test_new_people_get_values_changes_and_the_right_warnings(study, tmp_path):
    (header, *rows), (_, *truth) = cohort(60, 1)
    before = write_table(tmp_path / "before.csv", [header, *rows[::2][::-1]])
    after = write_table(tmp_path / "after.csv", [header, *rows[1::2]])
    level = Predictor(study.folder).predict(after, target="CPK,CORT")
    cpk = [p for p in level.predictions if p.target == "CPK"]
    covered = [
        p.interval[0] < float(row[5]) < p.interval[1]
        for p, row in zip(cpk, truth[1::2], strict=True)
    ]
    assert np.mean(covered) > 0.8 and all(p.interval[0] > 0 for p in cpk)
    assert all(p.label == ("high" if p.value >= 200 else "low") for p in cpk)
    assert [w for w in level.warnings if "only for change" in w and "CORT. Give a baseline" in w]

    answer = study.json("predict", after, "--baseline", before, "--target", "CORT")
    changes = [p["change"] for p in answer["predictions"]]
    real = np.diff(np.array([row[7] for row in truth], float).reshape(-1, 2))[:, 0]
    assert np.corrcoef([change["value"] for change in changes], real)[0, 1] > 0.9
    inside = [c["interval"][0] < x < c["interval"][1] for c, x in zip(changes, real, strict=True)]
    assert np.mean(inside) > 0.75 and changes[0]["validated"]

    refusal = study.run("hypnomark", "predict", after, "--target", "CHOL", ok=False).stderr
    assert "explained by the covariates (Age" in refusal
    doubted = Predictor(study.folder, alias="challenger").predict(after, target="CHOL,CRP")
    assert [w for w in doubted.warnings if w.startswith("Explained by the covariates")]
    assert set(doubted.predictions[-1].probabilities) == {"detected", "not detected"}


def test_nights_that_cannot_be_matched_are_refused(study, tmp_path):
    features = [[row[0], *row[2:]] for row in cohort(44, 0)[0]]
    table, sheet = write_table(tmp_path / "a.csv", features), study.folder.parent / "results.csv"
    assert (
        "Add a `Visit` column"
        in study.run("hypnomark", "ingest", table, "--labels", sheet, ok=False).stderr
    )


def test_a_later_sheet_alone_corrects_results_and_a_withdrawal_removes_them(study, tmp_path):
    vault = Vault.open(study.folder / "data")
    before = vault.labels()
    study.run(
        "hypnomark",
        "ingest",
        write_table(tmp_path / "a.csv", [["Participant", "Visit", "Age"], ["Name0x", "1", "99"]]),
    )
    assert vault.labels().rows == before.rows and vault.labels().sheet.rows[0].values["Age"] == 99
    study.run("hypnomark", "withdraw", "Name0x")
    assert vault.labels().sheet.rows == before.sheet.rows[2:]
