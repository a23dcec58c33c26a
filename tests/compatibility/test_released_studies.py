"""Run the pipelines that earlier releases left, with the files that they left."""

import json
import tarfile
from pathlib import Path

import pytest
from stored import PUBLIC_KEY, answers
from studies import Terminal

from hypnomark.foundation.installation import PACKAGE
from hypnomark.registry import Registry
from hypnomark.steps import PIPELINES, modules_of
from hypnomark.studies.init import study_files

FIRST = Path(__file__).with_name("simulated-format-1.tar.xz")


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_plain_dvc_repro_runs_and_the_stored_model_answers_as_before(
    pipeline, tmp_path, monkeypatch
):
    monkeypatch.setenv("HYPNOMARK_KEY", PUBLIC_KEY)
    with tarfile.open(FIRST) as files:
        files.extractall(tmp_path, filter="data")
    study, expected = Terminal(tmp_path / pipeline), (tmp_path / "expected.json").read_text()
    # What `init` made, and the archive leaves out.
    study.run("git", "init", "--quiet")
    (study.folder / ".dvc").mkdir()
    for name in (".dvc/config", ".dvcignore"):
        (study.folder / name).write_text(study_files(pipeline)[name])
    (study.folder / ".hypnomark").mkdir()
    (study.folder / ".hypnomark/code").symlink_to(PACKAGE)
    (study.folder / ".hypnomark/bin").symlink_to(study.scripts)
    before = (study.folder / "dvc.yaml").read_bytes()

    assert study.repro() == list(modules_of(pipeline))[1:]
    assert (study.folder / "dvc.yaml").read_bytes() == before
    assert "hypnomark upgrade" in study.last
    registry = Registry(study.folder)
    registry.client.set_registered_model_alias(registry.models()[0].name, "challenger", "1")
    assert answers(study.folder) == pytest.approx(
        json.loads(expected)[pipeline]["answers"], abs=1e-3
    )

    study.run("hypnomark", "upgrade")
    assert (study.folder / "dvc.yaml").read_text() == study_files(pipeline)["dvc.yaml"]
    assert not any(path.is_symlink() for path in study.folder.rglob("*"))
