import os
import subprocess
import sys

import numpy as np
import pytest
from formats import edf
from studies import new_study

from hypnomark.execution.lock import exclusive
from hypnomark.foundation.study import Study
from hypnomark.params import load_params
from hypnomark.simulation import MANIFEST, SHEET, Cohort, write_cohort
from hypnomark.vault import Vault


@pytest.fixture
def lab(tmp_path):
    write_cohort(tmp_path / "lab", Cohort(participants=2, epochs=1))
    return tmp_path / "lab"


@pytest.fixture
def study(tmp_path):
    return new_study(tmp_path / "study")


def test_one_bad_file_does_not_stop_the_others(study, lab):
    bad = min(lab.glob("N2/*.mat"))
    bad.write_bytes(bad.read_bytes()[:300])
    done = study.run("hypnomark", "ingest", lab, "--labels", lab / SHEET, ok=False)
    assert bad.name in done.stderr
    assert "7 added, 0 updated, 0 unchanged, 1 refused" in done.stdout
    catalog = Vault.open(study.folder / "data").catalog()
    assert catalog.simulated
    assert {entry.hypnogram.stages for entry in catalog.entries} == {
        ("N1",),
        ("N2",),
        ("N3",),
        ("REM",),
    }
    assert (study.folder / "data.dvc").is_file()


def test_a_dry_run_stores_nothing(study, lab):
    done = study.run(
        "hypnomark", "ingest", lab, "--labels", lab / SHEET, "--target", "glu", "--dry-run"
    )
    assert "8 added" in done.stdout and "Targets: GLU." in done.stdout
    assert not list(study.folder.glob("data*"))


def test_own_data_is_safe_from_the_demo_and_from_simulated_data(study, lab):
    manifest = (lab / MANIFEST).rename(lab.parent / "aside")
    study.run("hypnomark", "ingest", lab, "--labels", lab / SHEET)
    before = (study.folder / "data.dvc").read_text()
    assert "your own data" in study.run("hypnomark", "demo", ok=False).stderr
    manifest.rename(lab / MANIFEST)
    assert "must not share a study" in study.run("hypnomark", "ingest", lab, ok=False).stderr
    assert (study.folder / "data.dvc").read_text() == before


def test_data_that_was_not_fetched_is_not_replaced(study, lab):
    (study.folder / "data.dvc").write_text("outs: [{path: data}]")
    assert "dvc pull" in study.run("hypnomark", "ingest", lab, ok=False).stderr


def test_two_writers_do_not_meet(study, lab):
    with exclusive(Study(study.folder)):
        assert "another hypnomark" in study.run("hypnomark", "ingest", lab, ok=False).stderr


def test_init_sets_the_rate_and_keeps_existing_files(tmp_path):
    key = tmp_path / "study" / "secret"
    study = new_study(tmp_path / "study", "--sfreq", "128", env={"HYPNOMARK_KEY_FILE": str(key)})
    before = key.read_text()
    study.run("hypnomark", "init", ".")
    assert load_params(study.folder / "params.yaml").contract.sfreq == 128
    assert key.read_text() == before
    assert study.run("git", "status", "--porcelain").stdout == ""


def test_help_imports_nothing_heavy():
    code = "import sys, hypnomark.cli; print({'numpy', 'pydantic', 'mlflow'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert done.stdout.strip() == b"set()"


def noise(seed, seconds=60):
    return np.random.default_rng(seed).normal(0, 20, (19, seconds * 128))


def stored(study):
    return Vault.open(study.folder / "data").catalog().entries


def test_a_bids_folder_brings_its_sheet_visits_and_scoring(study, tmp_path):
    for seed, (person, session) in enumerate([("01", 1), ("01", 2), ("02", 1)]):
        stem = (
            tmp_path / f"bids/sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_task-sleep"
        )
        edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(seed))
        stem.with_name(f"{stem.name}_events.tsv").write_text(
            "onset\tduration\ttrial_type\n0\t30\tN2\n30\t30\tREM\n"
        )
    (tmp_path / "bids/participants.tsv").write_text("participant_id\tGLU\nsub-01\t90\nsub-03\t95\n")
    done = study.run("hypnomark", "ingest", tmp_path / "bids")
    assert (
        "EEG but no results: sub-02" in done.stderr and "Results but no EEG: sub-03" in done.stderr
    )
    assert len({(entry.participant, entry.visit) for entry in stored(study)}) == 3
    assert {entry.hypnogram.stages for entry in stored(study)} == {("N2", "REM")}


def test_a_manifest_pairs_files_and_a_mapping_names_a_subset_of_electrodes(study, tmp_path):
    study.edit_params("rename: {}", "rename: {Left: C3, Right: C4}")
    study.edit_params("electrodes: auto", "electrodes: [C3, C4]")
    edf(tmp_path / "lab/x.edf", noise(0), ["Left", "Right"])
    (tmp_path / "lab/scored.txt").write_text("2\n4\n")
    (tmp_path / "lab/manifest.csv").write_text(
        "recording,hypnogram,participant\nx.edf,scored.txt,P9\n"
    )
    assert "--stage-codes" in study.run("hypnomark", "ingest", tmp_path / "lab", ok=False).stderr
    assert (
        "no results: P9"
        in study.run("hypnomark", "ingest", tmp_path / "lab", "--stage-codes", "aasm").stderr
    )
    (entry,) = stored(study)
    assert (entry.hypnogram.stages, [c.electrode for c in entry.channels]) == (
        ("N2", "REM"),
        ["C3", "C4"],
    )


def test_one_signal_in_another_format_and_gain_is_found_under_a_second_name(study, tmp_path):
    edf(tmp_path / "lab/anna.edf", noise(0))
    np.save(tmp_path / "lab/berta.npy", noise(0) * 3.7)
    done = study.run("hypnomark", "ingest", tmp_path / "lab", "--sfreq", "128", ok=False)
    assert "berta.npy: the same signal as" in done.stderr and len(stored(study)) == 1


def test_own_files_under_data_never_reach_dvc(study):
    edf(study.folder / "data/night.edf")
    assert "Move your own files" in study.run("hypnomark", "ingest", "data", ok=False).stderr
    assert not (study.folder / "data.dvc").exists()
