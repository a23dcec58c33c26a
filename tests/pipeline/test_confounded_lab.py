"""A simulated lab with age, two sites and two nights a person, through the networks."""

import numpy as np
import pytest
from browsers import chromium
from formats import NAMES, edf
from labs import run_steps
from playwright.sync_api import expect
from studies import Terminal, new_study, serving

from hypnomark import Predictor
from hypnomark.artifacts.build import Build
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.foundation.study import Study
from hypnomark.params import Params
from hypnomark.simulation import Cohort

pytestmark = pytest.mark.long

NEW = Cohort(8, 2, 99, 1.3, age=True, visits=2, within_only=True)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    home = tmp_path_factory.mktemp("confounded")
    shell, lab = new_study(home / "study"), home / "lab"
    options = (
        "--participants 26 --epochs 1 --age --sites 2 --visits 2 --within-only --effect-size 1.3"
    )
    shell.run("hypnomark", "simulate", lab, *options.split())
    targets = [word for name in ("GLU", "CHOL", "CA") for word in ("--target", name)]
    shell.ingested = shell.run(
        "hypnomark", "ingest", lab / "N2", "--labels", lab / "results.xlsx", *targets
    )
    steps = ("validate", "features", "train", "export", "register", "report")
    run_steps(shell.folder, *steps, full_power_simulation=True)
    return shell


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Of the new person whose glucose changes most."""
    folder = tmp_path_factory.mktemp("nights")
    person = max(NEW.people, key=lambda p: abs(p.visits[1]["GLU"] - p.visits[0]["GLU"]))
    paths = [
        edf(folder / f"{k}.edf", np.hstack(list(NEW.epochs_of(person, "N2", k))), sfreq=500)
        for k in (0, 1)
    ]
    return *paths, person.visits[1]["GLU"] - person.visits[0]["GLU"]


def test_only_the_real_marker_is_validated_and_covariates_are_kept_beside_the_targets(study):
    assert "Targets: GLU, CHOL, CA. Covariates: Age, Sex, Site." in study.ingested.stdout
    found = {m["target"]: (m["outcome"], m["effect"]) for m in study.json("models")}
    assert found["GLU"] == ("adds", "within") and found["CA"] == ("explained", None)
    assert found["CHOL"][1] is None
    assert "Four times in five" in (study.folder / "reports/study.html").read_text()


def test_command_python_http_and_page_give_the_change(study, nights):
    before, after, real = nights
    _, printed = study.json("predict", after, "--baseline", before, "--stage", "N2")["predictions"]
    _, returned = Predictor(study.folder).predict(after, baseline=before, stage="N2").predictions
    change = returned.change
    assert printed == returned.model_dump(mode="json") and change.validated
    assert change.value == pytest.approx(returned.value - change.baseline_value)
    assert change.value * real > 0 and change.interval[0] < change.value < change.interval[1]
    with serving(study) as client, chromium() as page:
        files = {"file": after.read_bytes(), "baseline": before.read_bytes()}
        assert (
            client.post("/predict", files=files, data={"stage": "N2"}).json()["predictions"][1]
            == printed
        )
        page.goto(str(client.base_url))
        page.set_input_files("#file", after)
        page.get_by_role("button", name="Estimate").click()
        expect(page.locator(".warnings")).to_contain_text("do not rely on the level")
        expect(page.locator(".tag.validated")).to_have_count(0)
        page.set_input_files("#baseline", before)
        page.get_by_role("button", name="Estimate").click()
        expect(page.locator(".card")).to_contain_text("Change from the baseline")


def test_evaluate_knows_another_lab_s_ids_from_the_study_s_own_people(study, tmp_path):
    """Both have the names A, B, C and so on."""
    options = ["--epochs", 1, "--age", "--sites", 2, "--effect-size", 1.3, "--within-only"]
    study.run(
        "hypnomark",
        "simulate",
        tmp_path / "other",
        "--participants",
        14,
        "--seed",
        5,
        "--visits",
        2,
        *options,
    )
    _, found = study.json(
        "evaluate", tmp_path / "other/N2", "--labels", tmp_path / "other/results.xlsx"
    )
    assert (found["name"], found["participants"]) == ("GLU-N2", 14) and found["p_value"] < 0.05
    assert found["change_r2"] > max(0.5, found["r2"]) and found["intervals"]["coverage"][0] < 0.9

    study.run(
        "hypnomark", "simulate", tmp_path / "same", "--participants", 8, "--visits", 3, *options
    )
    for path in (tmp_path / "same").glob("N2/*ses-[12]*"):
        path.unlink()  # What is left is a night that the study never saw.
    (tmp_path / "later.csv").write_text(
        "\n".join(["Participant,GLU", *(f"{x},9{k}" for k, x in enumerate("ABCDEFGH"))])
    )
    said = study.run(
        "hypnomark", "evaluate", tmp_path / "same/N2", "--labels", tmp_path / "later.csv", ok=False
    )
    assert "trained on them: 8 people" in said.stderr


@pytest.mark.slow
def test_a_network_is_confirmed_on_later_people(study, tmp_path):
    options = (
        "--participants 33 --epochs 1 --age --sites 2 --visits 2 --within-only --effect-size 1.3"
    )
    study.run("hypnomark", "simulate", lab := study.folder.parent / "lab", *options.split())
    study.run(
        "hypnomark", "ingest", lab / "N2", "--labels", lab / "results.xlsx", "--target", "GLU"
    )
    run_steps(study.folder, "validate", "features", "train", "export", "register")
    found = {model["name"]: model["confirmation"] for model in study.json("models")}
    assert found["GLU-N2"]["participants"] == 7 and found["CA-N2"] is None


def test_a_difference_of_reference_or_rate_is_noticed(tmp_path):
    rng = np.random.default_rng(0)
    for k, (reference, sfreq) in enumerate([("A1", 100), ("M1", 100), ("AVG", 100), ("AVG", 128)]):
        labels = [f"{name}-{reference}" for name in NAMES]
        edf(tmp_path / f"lab/p{k}.edf", rng.normal(0, 20, (19, 30 * sfreq)), labels, sfreq=sfreq)
    (tmp_path / "results.csv").write_text("Participant,GLU\np0,1\np1,2\np2,3\np3,4")
    study = new_study(tmp_path / "study")
    study.run("hypnomark", "ingest", tmp_path / "lab", "--labels", tmp_path / "results.csv")
    run_steps(study.folder, "validate", "features")
    conditions = load_cohort(Build(Study(study.folder)), Params()).data.visits.conditions
    sizes = {name: sorted(map(own.count, set(own))) for name, own in conditions.items()}
    assert sizes == {"EEG reference": [2, 2], "sampling rate": [1, 3]}


@pytest.mark.slow
def test_plan_needs_no_study(tmp_path):
    small, large = Terminal(tmp_path).json("plan", "--people", 8, 30, "--targets", 2)
    assert small["four_in_five"] is None and 0.5 < large["half"] <= large["four_in_five"] < 0.95
