"""Small table studies with a hypothesis, from their files to what the lab reads."""

import csv

import numpy as np
import pytest
from labs import run_steps
from studies import Terminal

from hypnomark import Study
from hypnomark.errors import InputError
from hypnomark.params import load_params
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import ingest
from hypnomark.studies.init import create_study

PARAMS = """
pipeline: screening
cohort: {where: Age >= 18}
targets: {columns: [%s], covariates: auto}
hypotheses: [{target: %s, measure: alpha, direction: up}]
train: {value_models: [ridge]}
evaluation: {repeats: 1, folds: 3, inner_folds: 2, permutations: 199}
"""


def associated(folder, target, alpha, results):
    rng = np.random.default_rng(1)
    study = create_study(folder / "study", "screening")
    study.params.write_text(PARAMS % (target, target))
    table = [f"p{k},{x:.3f},{rng.normal():.3f}" for k, x in enumerate(alpha)]
    sheet = [f"p{k},{x},{rng.integers(20, 70)}" for k, x in enumerate(results)]
    (folder / "table.csv").write_text("\n".join(["ID,alpha,beta", *table]))
    (folder / "sheet.csv").write_text("\n".join([f"ID,{target},Age", *sheet]))
    request = IngestRequest(folder / "table.csv", folder / "sheet.csv")
    ingest(study, load_params(study.params), request)
    run_steps(study.root, "validate", "associate")
    return study


def test_a_hypothesis_about_a_skewed_marker_reaches_the_report_with_its_covariates(tmp_path):
    alpha, noise = np.random.default_rng(0).normal(size=(2, 30))
    study = associated(tmp_path, "CRP", alpha, np.exp(alpha + 0.5 * noise).round(2))
    run_steps(study.root, "train", "export", "register", "report")

    assert "CRP from alpha" in (study.reports / "study.html").read_text("utf-8")
    model = Study(study.root).models().set_index("model").loc["CRP-alpha"]
    assert model.covariates == "Age" and np.isnan(model.p_unadjusted)
    rows = csv.DictReader((study.metrics / "models.csv").read_text().splitlines())
    assert {row["r2_of_logs"] for row in rows} == {"True"}
    printed = Terminal(study.root).run("hypnomark", "associations").output
    assert "of the subgroup Age >= 18" in printed
    assert "Named on" in printed and "has its own p and q above" in printed


def test_a_study_too_small_for_a_model_has_its_table_and_is_told_so(tmp_path):
    ill = np.arange(14) < 4
    alpha = np.random.default_rng(0).normal(size=14) + 1.5 * ill
    study = associated(tmp_path, "Ill", alpha, np.where(ill, "yes", "no"))
    assert Study(study.root).associations().planned.sum() == 1
    with pytest.raises(InputError, match=r"(?s)fewer than 5 people.*`hypnomark associations`"):
        run_steps(study.root, "train")
