import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from labs import run_steps
from studies import SCRIPTS, kill, new_study, running, wait_until

from hypnomark import Predictor
from hypnomark.artifacts.build import Build, FeatureIndex
from hypnomark.errors import VaultError
from hypnomark.foundation.study import Study
from hypnomark.registry import Registry
from hypnomark.studies import encryption
from hypnomark.vault import SealedFile, Vault, key_path


def killed(shell, *arguments, once):
    with running(
        SCRIPTS / "hypnomark", *arguments, log=shell.folder.parent / "log", cwd=shell.folder
    ) as process:
        wait_until(once, pause=0.005)
        kill(process)


def on_a_full_disk(shell, *arguments, room):
    """The system refuses to grow any file past `room` bytes."""
    done = subprocess.run(
        [SCRIPTS / "hypnomark", *arguments], cwd=shell.folder, capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )  # fmt: skip
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*.enc")}


def test_an_ingest_resumes_after_a_kill_and_a_full_disk(trained, tmp_path):
    shell, lab = new_study(tmp_path / "study"), trained.parent / "lab"
    command, recordings = (
        ("ingest", lab, "--labels", lab / "results.csv"),
        shell.folder / "data/recordings",
    )
    killed(shell, *command, once=lambda: len(stamps(recordings)) >= 2)
    finished = stamps(recordings)
    assert "run the command again" in on_a_full_disk(shell, *command, room=1_000_000)
    assert encryption.verify(Study(shell.folder)).problems == []
    assert "20 participants" in shell.run("hypnomark", *command).stdout
    assert finished.items() <= stamps(recordings).items() and len(list(recordings.iterdir())) == 20


def test_stages_resume_from_finished_work(copy_of_trained, trained):
    shell = copy_of_trained("features", "training", "models", ".dvc")
    for step, folder in (("features", "features"), ("train", "training")):
        folder = shell.folder / "build" / folder
        killed(shell, "step", step, once=lambda folder=folder: stamps(folder))
        finished = stamps(folder)
        assert "index.enc" not in {path.name for path in finished}
        run_steps(shell.folder, step)
        assert finished.items() <= stamps(folder).items()
    assert (shell.folder / "metrics/models.csv").read_text() == (
        trained / "metrics/models.csv"
    ).read_text()


def test_no_model_is_ever_half_registered(copy_of_trained, newcomer):
    shell = copy_of_trained("registry", "data", ".dvc")
    registry = Registry(shell.folder)
    killed(shell, "step", "register", once=registry.versions)
    on_a_full_disk(shell, "step", "register", room=100_000)
    assert 0 < len(registry.versions()) < 4
    for version in registry.versions():
        with registry.files(version) as folder:
            assert {"model.onnx", "recipe.json", "MLmodel"} <= {
                path.name for path in folder.iterdir()
            }
    run_steps(shell.folder, "register")
    assert [version.number for version in registry.versions()] == [1] * 6
    assert len(Predictor(shell.folder, alias="challenger").predict(newcomer).predictions) == 4
    runs = registry.client.search_runs(
        [registry.client.get_experiment_by_name("hypnomark").experiment_id]
    )
    assert {run.info.status for run in runs} == {"FINISHED"}


def test_verify_names_every_damaged_or_missing_file(copy_of_trained):
    shell = copy_of_trained(".dvc")
    assert "Problems: 0" in shell.run("hypnomark", "verify").stdout
    cut, gone, *_ = shell.folder.glob("data/recordings/*")
    cut.write_bytes(cut.read_bytes()[:-1])
    gone.unlink()
    done = shell.run("hypnomark", "verify", ok=False)
    assert "Problems: 2" in done.stdout and cut.name in done.stderr and gone.name in done.stderr


def test_a_rotation_survives_an_interruption_and_older_versions_open(
    copy_of_trained, trained, tmp_path, monkeypatch
):
    shell, old = copy_of_trained(), key_path().read_text()
    ring, study = Path(shutil.copy(key_path(), tmp_path / "ring")), Study(shell.folder)
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(ring))
    write, written = SealedFile.write_chunks, []

    def fail_midway(file, chunks):
        written.append(file)
        if len(written) > 30:
            raise KeyboardInterrupt
        write(file, chunks)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SealedFile, "write_chunks", fail_midway)
        encryption.rotate_key(study)
    midway = encryption.verify(study)
    assert midway.problems == [] and midway.under_older_keys == midway.files - 30
    shell.run("hypnomark", "rotate-key")
    new, kept = ring.read_text().split()
    assert kept == old.strip() and ring.stat().st_mode & 0o077 == 0
    assert Vault.open(trained / "data").catalog() == Vault.open(study.data).catalog()
    assert "data.dvc" not in shell.stale()

    monkeypatch.setenv("HYPNOMARK_KEY", new)
    assert encryption.verify(study).problems == []
    monkeypatch.setenv("HYPNOMARK_KEY", old)
    with pytest.raises(VaultError, match="wrong key"):
        Vault.open(study.data).catalog()


def test_a_participant_who_withdraws_is_removed_and_stays_out(copy_of_trained, trained):
    shell, lab = copy_of_trained(), trained.parent / "lab"
    assert "nobody is stored" in shell.run("hypnomark", "withdraw", "Nobody", ok=False).stderr
    said = shell.run("hypnomark", "withdraw", "namebx").stdout
    assert "Removed 1 recording, 1 row of" in said and "hypnomark purge" in said
    build = Build(Study(shell.folder))
    assert len(stamps(shell.folder / "data/recordings")) == len(stamps(build.features)) - 1 == 19
    assert not build.training.exists() and len(build.vault.labels().rows) == 19
    again = shell.run("hypnomark", "ingest", lab, "--labels", lab / "results.csv")
    assert "withdrew" in again.stderr and "19 participants" in again.stdout
    before = {path: x for path, x in stamps(build.features).items() if path.stem != "index"}
    run_steps(shell.folder, "validate", "features")
    assert before.items() <= stamps(build.features).items()
    assert len(build.file(build.features).read(FeatureIndex).files) == 19
    shell.run("hypnomark", "withdraw", "NameBx", "--undo")
    assert "1 added" in shell.run("hypnomark", "ingest", lab).stdout
