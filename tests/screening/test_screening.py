import json
from dataclasses import replace

import numpy as np
import pytest
from browsers import chromium
from labs import feature_table, run_steps, write_table
from layout import layout_faults
from playwright.sync_api import expect
from studies import new_study, serving
from synthetic import judged, train

from hypnomark import HypnomarkError, Predictor
from hypnomark.artifacts.build import Build, CheckedTable
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import Target
from hypnomark.evaluation.settings import ScreeningEvaluation
from hypnomark.execution.cache import digest
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import Feature
from hypnomark.training.learners.table_search import TableSearch
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.training.screening.table import FeatureTable

QUICK = ScreeningTrain(models=("logistic", "svm"), trials=2)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    home, (header, *rows) = tmp_path_factory.mktemp("screening"), feature_table()
    rows += [[rows[0][0], *feature_table(seed=5)[1][1:]], ["Twin", *rows[1][1:]]]
    rows = [
        [*row, str(k + 500), row[-1] and f"{int(row[-1]) * 200 + k % 7}", "7"]
        for k, row in enumerate(rows)
    ]
    rows[3][2] = "n/a"
    write_table(
        home / "table.csv",
        [[header[0], "f0 (mg/dL)", *header[2:], "serial", "dose", "constant"], *rows],
    )
    shell = new_study(home / "study", "--pipeline", "screening")
    shell.edit_params("forest, lightgbm, dense, cnn1d]", "lightgbm, dense]")
    shell.edit_params("trials: 20", "trials: 2")
    shell.edit_params("inner_folds: 5", "inner_folds: 2")
    shell.edit_params("repeats: null", "repeats: 2")
    assert "--target" in shell.run("hypnomark", "ingest", home / "table.csv", ok=False).stderr
    shell.run("hypnomark", "ingest", home / "table.csv", "--target", "ILL")
    assert shell.repro() == ["validate", "associate", "train", "export", "register", "report"]
    shell.first = shell.last
    return shell


def table_of(people, effect, seed, visits=1):
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(people), visits)
    inputs = rng.normal(size=(people, 30))[person] + effect * (person % 2)[:, None] * (
        np.arange(30) < 2
    )
    target = Target("ill", None, ("0", "1"), None, person % 2, None)
    return FeatureTable(inputs.astype(np.float32), target, person)


def search_of(table, settings):
    columns = tuple(Feature(column=f"f{k}") for k in range(table.inputs.shape[1]))
    return TableSearch("ill", table, np.arange(len(table.inputs)), columns, (), QUICK, settings)


def test_the_report_is_all_in_view(study):
    assert layout_faults(study.folder / "reports/study.html") == []


def test_ids_and_giveaways_are_set_aside_and_a_person_is_one_person(study):
    aside = json.loads((study.folder / "metrics/validation.json").read_text())["columns_set_aside"]
    assert aside == {
        "serial": "looks like an id or a row number",
        "dose": "gives the target away",
        "constant": "has one value",
    }
    assert "Warning: set aside, as it gives the target away: dose" in study.first
    build = Build(Study(study.folder))
    person = build.file(build.validation).read(CheckedTable).person
    assert (len(person), len(set(person))) == (62, 60)
    assert (study.folder / "reports/data_docs/index.html").is_file()


def test_the_model_is_champion_and_the_report_finds_the_planted_feature(study):
    (model,) = study.json("models")
    assert "champion" in model["aliases"] and 0.8 < model["auc"] < 0.99
    page = (study.folder / "reports/study.html").read_text().partition("features that matter")[2]
    assert page.split("<tr><th>")[1].startswith(("f0<", "f1<"))


def test_ingesting_again_changes_nothing_and_nothing_is_in_the_clear(study):
    table = study.folder.parent / "table.csv"
    assert "0 added, 0 updated, 62 unchanged" in study.run("hypnomark", "ingest", table).stdout
    assert study.repro() == []
    secrets = [b"Name17x", *(cell.encode() for cell in feature_table()[5][1:4])]
    stored = [path.read_bytes() for path in study.folder.rglob("*") if path.is_file()]
    assert not [secret for secret in secrets for content in stored if secret in content]


def test_rows_are_answered_by_column_name(study, tmp_path):
    new, predictor = feature_table(40, seed=9), Predictor(study.folder)
    plain = study.json("predict", write_table(tmp_path / "a.csv", new))["predictions"]
    assert [p["participant"] for p in plain] == [row[0] for row in new[1:]]
    assert np.mean([p["label"] == row[-1] for p, row in zip(plain, new[1:], strict=True)]) > 0.7
    turned = [[cell.upper() for cell in row[-2:0:-1]] for row in new[:2]]
    (one,) = predictor.predict(write_table(tmp_path / "b.csv", turned)).predictions
    assert one.probabilities == pytest.approx(plain[0]["probabilities"], abs=1e-5)
    turned[1][:2] = "X", ""
    warnings = " ".join(predictor.predict(write_table(tmp_path / "b.csv", turned)).warnings)
    assert "empty cells" in warnings and "sex that training never saw" in warnings
    new[0][1] = "f0 (mmol/L)"
    with pytest.raises(HypnomarkError, match="trained on mg/dL"):
        predictor.predict(write_table(tmp_path / "c.csv", new))
    with pytest.raises(HypnomarkError, match="missing: f0, f1"):
        predictor.predict(write_table(tmp_path / "c.csv", [row[3:] for row in new]))


def test_the_page_answers_each_row(study, tmp_path):
    rows = feature_table(3, seed=9)
    rows[1][0] = "<b>bold</b>"
    with serving(study) as client, chromium() as page:
        page.goto(str(client.base_url))
        expect(page.locator("#prompt")).to_contain_text("table")
        page.set_input_files("#file", write_table(tmp_path / "a.csv", rows))
        page.get_by_role("button", name="Estimate").click()
        expect(page.locator("td:first-child")).to_have_text([row[0] for row in rows[1:]])


@pytest.mark.parametrize("split", ["nested", "holdout"])
def test_the_test_people_decide_nothing(split):
    table = table_of(50, 1, 0, visits=2)
    learner = search_of(table, ScreeningEvaluation(split=split, inner_folds=2))
    batch = learner.batches()[0]
    (one,) = batch.splits
    if split == "holdout":
        assert [len(x) for x in (one.train, one.inner[0].test, one.test)] == [35, 10, 5]
    tested = np.isin(table.person_of_row, one.test)
    changed = replace(
        table,
        inputs=np.where(tested[:, None], 9, table.inputs),
        target=replace(table.target, levels=table.target.levels ^ tested),
    )
    first, second = (learner.fit_models(x, one) for x in (table, changed))
    assert (first.weights, first.settings) == (second.weights, second.settings)
    members = [{name: x.member for name, x in fit.chosen.items()} for fit in (first, second)]
    assert digest(members[0]) == digest(members[1])


@pytest.mark.long
def test_random_labels_give_no_champion():
    settings, p_values = ScreeningEvaluation(repeats=1, folds=3, inner_folds=2), []
    for seed in range(8):
        table = table_of(40, 0, seed, visits=2)
        (model,) = train(search_of(table, settings))
        question = Question(table.target, table.person_of_row)
        p_values.append(judged([question], {"ill": model.scored})["ill"].level.p_value)
    assert sum(p < 0.05 for p in p_values) <= 1 and np.median(p_values) > 0.2


def test_a_marker_study_exports_a_table_that_screening_takes(copy_of_trained, tmp_path):
    markers, path = copy_of_trained("build", ".dvc"), tmp_path / "bands.csv"
    assert "outside" in markers.run("hypnomark", "export-table", "bands.csv", ok=False).stderr
    assert "not encrypted" in markers.run("hypnomark", "export-table", path).stderr
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    assert (len(rows), len(header)) == (20, 3 + 2 * 19 * 5 * 3) and "Name" not in path.read_text()
    n2, n3 = (
        np.array([row[header.index(f"{s}_Cz_delta_rel_mean")] for row in rows], float)
        for s in ("N2", "N3")
    )
    assert (n3 > n2).all() and path.stat().st_mode & 0o077 == 0
    shell = new_study(tmp_path / "study", "--pipeline", "screening")
    assert (
        "20 rows of 20 people" in shell.run("hypnomark", "ingest", path, "--target", "GLU").stdout
    )
    run_steps(shell.folder, "validate")
    assert json.loads((shell.folder / "metrics/validation.json").read_text())["kept"] == 20
