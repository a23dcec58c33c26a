import os
import subprocess
import sys

import pytest
from studies import new_study

from hypnomark.params import load_params
from hypnomark.simulation import MANIFEST, SHEET, Cohort, write_cohort
from hypnomark.steps.lock import exclusive
from hypnomark.study import Study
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
