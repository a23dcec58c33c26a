"""A staging study of simulated nights that are laid out as Sleep-EDF is."""

import json
import re

import edfio
import numpy as np
import pytest
from browsers import chromium, download, out_of_view_on_a_phone
from formats import NAMES, edf
from labs import odd_night, run_steps
from layout import layout_faults
from playwright.sync_api import expect
from studies import new_study, serving

from hypnomark import Predictor
from hypnomark.artifacts.build import Build
from hypnomark.artifacts.staging_data import load_nights
from hypnomark.core.stages import STAGES
from hypnomark.evaluation import stagers
from hypnomark.evaluation.settings import StagingEvaluation
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.foundation.study import Study
from hypnomark.reading import read_scoring
from hypnomark.registry import Registry, promote
from hypnomark.training.learners.stager import LabStager
from hypnomark.training.staging.nights import StagingStudy
from hypnomark.training.staging.settings import StagingTrain
from hypnomark.vault import Vault

NIGHT = ["W"] * 10 + [stage for stage in ("N1", "N2", "N3", "REM") for _ in range(5)] + ["W"] * 2
WORDS = {"W": "W", "N1": "1", "N2": "2", "N3": "4", "REM": "R"}
LEADS = ["EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    home = tmp_path_factory.mktemp("staging")
    for seed, (person, visit) in enumerate([(0, 2), *((k, 1) for k in range(8))]):
        stem = home / f"lab/sleep-cassette/SC40{person}{visit}E"
        edf(
            stem.with_name(f"{stem.name}0-PSG.edf"),
            [odd_night(NIGHT, seed + 50 * k) for k in range(3)],
            LEADS,
            sfreq=100,
        )
        marks = [
            edfio.EdfAnnotation(30 * k, 30, f"Sleep stage {WORDS[s]}") for k, s in enumerate(NIGHT)
        ]
        marks.append(edfio.EdfAnnotation(30 * len(NIGHT), 6900, "Sleep stage ?"))
        edfio.Edf([], annotations=marks).write(stem.with_name(f"{stem.name}C-Hypnogram.edf"))
    shell = new_study(home / "study", "--pipeline", "staging")
    shell.edit_params("[cnn, fcn, cnn_lstm, band_mlp, svm, small_nn, tree, knn]", "[band_mlp, svm]")
    shell.edit_params("[best]", "[Fpz-Cz, Pz-Oz]")
    shell.edit_params("wake_minutes: 30", "wake_minutes: 2")
    shell.edit_params("smoothing: none", "smoothing: markov")
    shell.run("hypnomark", "ingest", home / "lab")
    assert shell.repro() == [
        "validate",
        "features",
        "train",
        "export",
        "register",
        "report",
    ]
    return shell


def test_the_report_is_all_in_view(study):
    assert layout_faults(study.folder / "reports/study.html") == []


def test_both_nights_of_a_person_share_a_fold_and_wake_is_cropped(study):
    nights = load_nights(Build(Study(study.folder)))
    assert (nights.n_people, len(set(nights.night)), len(nights.levels)) == (8, 9, 9 * 26)
    learner = LabStager("tree", StagingStudy(nights, None, "", (), None, StagingTrain(), 5))
    *folds, _ = (split for batch in learner.batches() for split in batch.splits)
    assert sorted(person for split in folds for person in split.test) == list(range(8))
    assert not any(set(split.train) & set(split.test) for split in folds)


def test_a_stager_that_beats_the_default_replaces_it_where_it_can_read(study, tmp_path):
    assert all("champion" in model["aliases"] for model in study.json("models"))
    path = edf(tmp_path / "a.edf", [odd_night(NIGHT, k) for k in (90, 91)], LEADS, sfreq=100)
    found = study.json("hypnogram", path)
    assert found["stages"] == NIGHT and found["model"]["validated"]
    other = Predictor(study.folder).hypnogram(edf(path, [odd_night(NIGHT, 0)], ["C3"], sfreq=100))
    assert other.model is None and "default stager is used" in other.warnings[0]


def test_the_page_offers_staging_alone_and_names_the_study_s_stager(study, tmp_path):
    path = edf(tmp_path / "a.edf", [odd_night(NIGHT, k) for k in (90, 91)], LEADS, sfreq=100)
    with serving(study) as client, chromium() as page:
        page.goto(str(client.base_url))
        expect(page.locator("#prompt")).to_have_text("Drop a night")
        expect(page.locator(".actions button:visible")).to_have_text(["Stage the night"])
        page.set_input_files("#file", path)
        page.get_by_role("button", name="Stage the night").click()
        expect(page.locator("article")).to_contain_text("by stager-")
        assert list(read_scoring(download(page, "Download hypnogram").path()).stages) == NIGHT
        assert out_of_view_on_a_phone(page, ".tag, .plot") == []
        assert page.errors == []


def test_the_gate_needs_a_gain_over_the_default_and_all_five_stages(study):
    from dataclasses import replace

    nights = load_nights(Build(Study(study.folder)))

    def passes(nights):
        perfect, default = (
            stagers.staged_epochs(nights.levels, nights.person, probabilities)
            for probabilities in (np.eye(5)[nights.levels], nights.default)
        )
        scores = stagers.score(perfect, default, 5, np.random.default_rng(0))
        models = {"perfect": ScoredModel("all", perfect, scores)}
        return stagers.verdicts_of(models, default, StagingEvaluation())["perfect"].validated

    assert passes(nights)
    assert not passes(replace(nights, default=np.eye(5)[nights.levels]))
    assert not passes(replace(nights, levels=np.minimum(nights.levels, 3)))
    assert not passes(replace(nights, person=nights.person % 2))


def test_the_report_compares_states_the_cropping_and_names_nobody(study):
    page = (study.folder / "reports/study.html").read_text()
    for words in (
        "replaces it",
        "Majority baseline",
        "Specificity",
        "Markov chain",
        "Hypnogram by Expert",
    ):
        assert words in page
    assert page.count("wake cropped to 2 min") > 5 and "SC40" not in re.sub(
        r"data:[^\"]+", "", page
    )
    assert study.repro() == []


def test_a_marker_study_stages_unscored_nights_with_the_stager_it_points_to(
    study, copy_of_trained, tmp_path
):
    study.edit_params("[Fpz-Cz, Pz-Oz]", "[best]")
    study.edit_params("[band_mlp, svm]", "[tree]")
    run_steps(study.folder, "validate", "features", "train", "export", "register")
    registry = Registry(study.folder)
    for name in ("stager-svm", "stager-band_mlp"):
        registry.client.delete_registered_model_alias(name, "champion")
    promote(registry, "stager-tree", 1)

    markers, stages = copy_of_trained(".dvc/cache"), NIGHT * 4
    markers.edit_params("study: null", f"study: {study.folder}")
    night = edf(
        tmp_path / "NameAx.edf", [odd_night(stages, k) for k in range(19)], NAMES, sfreq=100
    )
    assert "automatic, from stager-tree" in markers.run("hypnomark", "ingest", night).stderr
    (scoring,) = (
        e.hypnogram
        for e in Vault.open(markers.folder / "data").catalog().entries
        if e.hypnogram.automatic
    )
    assert np.mean(np.array(scoring.stages) == stages) > 0.95 and set(STAGES) <= set(scoring.stages)
    run_steps(markers.folder, "validate", "export", "register")
    assert json.loads((markers.folder / "metrics/validation.json").read_text())["automatic"] > 100
    answer = Predictor(markers.folder).predict(night)
    assert [p.epochs for p in answer.predictions] == pytest.approx([40, 20, 20], abs=2)
    assert "automatic, from stager-tree" in answer.warnings[0]
