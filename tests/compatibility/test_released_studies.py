"""Run the pipelines that earlier releases left, with the files that they left."""

import json
import tarfile
from pathlib import Path

import pytest
from interface import released, table_columns
from stored import PUBLIC_KEY, answers
from studies import Terminal

from hypnomark.foundation.installation import PACKAGE
from hypnomark.registry import Registry
from hypnomark.steps import PIPELINES, modules_of
from hypnomark.studies.init import study_files

HERE = Path(__file__).parent


def released_stages(pipeline):
    return [stage for stage in modules_of(pipeline) if stage not in ("prepare", "associate")]


@pytest.fixture(autouse=True)
def public_key(monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY", PUBLIC_KEY)


def unpack(archive, pipeline, folder):
    with tarfile.open(HERE / archive) as files:
        files.extractall(folder, filter="data")
    study = Terminal(folder / pipeline)
    # What `init` made, and the archive leaves out.
    study.run("git", "init", "--quiet")
    (study.folder / ".dvc").mkdir()
    for name in (".dvc/config", ".dvcignore"):
        (study.folder / name).write_text(study_files(pipeline)[name])
    return study


def assert_stored_model_answers_as_before(study, pipeline):
    expected = json.loads((study.folder.parent / "expected.json").read_text())
    registry = Registry(study.folder)
    for model in registry.models():
        registry.client.set_registered_model_alias(model.name, "challenger", "1")
    assert answers(study.folder) == pytest.approx(expected[pipeline]["answers"], abs=1e-3)


@pytest.mark.parametrize(
    "pipeline",
    [pytest.param(x, marks=[] if x == "biomarkers" else pytest.mark.slow) for x in PIPELINES],
)
def test_plain_dvc_repro_runs_and_the_stored_model_answers_as_before(pipeline, tmp_path):
    study = unpack("simulated-format-1.tar.xz", pipeline, tmp_path)
    # One run of each pipeline starts a new Python for every stage. test_portable.py has the third.
    study.fork = pipeline == "biomarkers"
    (study.folder / ".hypnomark").mkdir()
    (study.folder / ".hypnomark/code").symlink_to(PACKAGE)
    (study.folder / ".hypnomark/bin").symlink_to(study.scripts)
    before = (study.folder / "dvc.yaml").read_bytes()

    assert study.repro() == released_stages(pipeline)
    assert (study.folder / "dvc.yaml").read_bytes() == before
    assert "hypnomark upgrade" in study.last
    assert_stored_model_answers_as_before(study, pipeline)

    study.run("hypnomark", "upgrade")
    assert (study.folder / "dvc.yaml").read_text() == study_files(pipeline)["dvc.yaml"]
    assert not any(path.is_symlink() for path in study.folder.rglob("*"))


def test_a_study_of_release_99ee026_runs_and_its_tables_keep_their_columns(tmp_path):
    study = unpack("simulated-format-4.tar.xz", "biomarkers", tmp_path)
    template = PACKAGE / "studies/released/0.1.0+99ee026/biomarkers.yaml"
    assert (study.folder / "dvc.yaml").read_text() == template.read_text()

    assert study.repro() == released_stages("biomarkers")
    promised = {
        line for path in HERE.glob("interface-*.txt") for line in released(path, columns=True)
    }
    assert promised and sorted(promised - table_columns(study.folder)) == []
    assert_stored_model_answers_as_before(study, "biomarkers")
