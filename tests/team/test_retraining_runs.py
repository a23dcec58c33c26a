"""The retraining job's own shell steps, run again and again in one folder as on a lab's runner.

Git, DVC, pip and `hypnomark retrain` are real. The stages are small shell commands, which log each
piece of work that they do.
"""

import base64
import gzip
import os
import subprocess
import zipfile
from pathlib import Path

import pytest
from ruamel.yaml import YAML
from studies import SCRIPTS, Terminal

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.studies import resuming, retraining
from hypnomark.studies.init import create_study

WORKFLOWS = Path(__file__).parents[2] / ".github/workflows"
PIPELINE = """
stages:
  features:
    cmd: sh work.sh features
    deps: [data]
    outs: [build/features: {persist: true}]
  train:
    cmd: sh work.sh training && sh ../ending.sh && echo model > metrics/models.csv
    deps: [build/features]
    outs: [build/training: {persist: true}, metrics/models.csv: {cache: false}]
"""
WORK = """
mkdir -p metrics build/$1
for night in $(ls data); do
  [ -f build/$1/$night ] || { echo $1 $night | tee -a ../work.log > build/$1/$night; }
done
for night in $(ls build/$1); do [ -f data/$night ] || rm build/$1/$night; done
"""


def job(workflow, name):
    return YAML(typ="safe").load(WORKFLOWS / workflow)["jobs"][name]


def run_step(steps, name, folder, **env):
    (script,) = (step["run"] for step in steps if step.get("name") == name)
    env = os.environ | {"PATH": f"{SCRIPTS}:{os.environ['PATH']}"} | env
    return subprocess.run(
        ["bash", "-e", "-c", script], cwd=folder, env=env, capture_output=True, text=True
    )


def stored(folder):
    return {path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def lab(tmp_path):
    shell = Terminal(create_study(tmp_path / "lab").root)
    (shell.folder / "dvc.yaml").write_text(PIPELINE)
    (shell.folder / "work.sh").write_text(WORK)
    shell.run("dvc", "remote", "add", "--default", "storage", tmp_path / "remote")
    (shell.folder / "data").mkdir()
    (tmp_path / "ending.sh").write_text("")
    return shell


def publish(lab, *nights):
    for path in (lab.folder / "data").iterdir():
        path.unlink()
    for night in nights:
        (lab.folder / "data" / night).write_text(f"night {night}\n")
    lab.run("dvc", "add", "data")
    lab.run("dvc", "push", "data.dvc")
    lab.run("git", "add", "--all")
    lab.run("git", "commit", "--message", "Change the nights")


@pytest.mark.long
def test_a_failed_run_pushes_what_finished_and_the_next_continues_on_the_newest_data(lab, tmp_path):
    retrain, runner = job("retrain.yml", "retrain"), Terminal(tmp_path / "runner")
    steps, log, output = retrain["steps"], tmp_path / "work.log", tmp_path / "output"
    assert steps[1]["with"]["clean"] is False and "RETRAIN_MINUTES" in retrain["timeout-minutes"]
    assert "!cancelled()" in job("retrain.yml", "propose")["if"]

    def run_job():
        log.write_text("")
        runner.run("git", "fetch")
        runner.run("git", "checkout", "--force", "-B", "main", "origin/main")
        assert not run_step(
            steps, "Clean all but the work of earlier runs", runner.folder
        ).returncode
        assert not (runner.folder / "data").exists()
        files = {"GITHUB_OUTPUT": str(output), "GITHUB_STEP_SUMMARY": str(tmp_path / "summary")}
        done = run_step(steps, "Retrain", runner.folder, MINUTES="360", ENDPOINT="", **files)
        assert not run_step(
            steps, "Drop older versions from this machine", runner.folder
        ).returncode
        return done, log.read_text().splitlines()

    publish(lab, "a")
    lab.run("dvc", "repro")
    lab.run("dvc", "push")
    publish(lab, "a", "b", "c")
    lab.run("git", "clone", ".", runner.folder)

    (tmp_path / "ending.sh").write_text("exit 1")
    done, work = run_job()
    assert done.returncode and "finished and were pushed: features." in done.stderr
    assert work == ["features b", "features c", "training b", "training c"]
    assert "features c\n" in stored(tmp_path / "remote")
    patch = gzip.decompress(base64.b64decode(output.read_text().removeprefix("patch="))).decode()
    assert "b/dvc.lock" in patch and "deleted file" not in patch

    (tmp_path / "ending.sh").write_text("")
    atomic.write(runner.folder / ".hypnomark/caches/facts", "kept")
    publish(lab, "a", "b", "d")
    done, work = run_job()
    assert done.returncode == 0, done.stderr
    assert work == ["features d", "training d"]
    assert (runner.folder / ".hypnomark/caches/facts").exists()
    assert not {"night c\n", "features c\n", "training c\n"} & stored(runner.folder / ".dvc/cache")
    for folder in ("data", "build/features", "build/training"):
        assert sorted(path.name for path in (runner.folder / folder).iterdir()) == ["a", "b", "d"]


@pytest.mark.long
def test_the_time_limit_stops_the_stage_and_pushes_only_new_results(lab, tmp_path, monkeypatch):
    publish(lab, "a")
    lab.run("dvc", "repro")  # Its results are not in the remote, as after a purge.
    publish(lab, "b")
    (tmp_path / "ending.sh").write_text("touch ../late; sleep 600")

    class OnceTrainingHasBegun:
        def __lt__(self, now):
            return (tmp_path / "late").exists()

    monkeypatch.setattr(resuming, "deadline_from_environment", OnceTrainingHasBegun)
    with pytest.raises(HypnomarkError, match=r"(?s)time limit.*were pushed: features\."):
        retraining.retrain(Study(lab.folder))
    pushed = stored(tmp_path / "remote")
    assert "features b\n" in pushed and "training a\n" not in pushed
    assert (lab.folder / "build/training/b").exists()


def test_the_time_limit_is_in_whole_minutes(monkeypatch, tmp_path):
    assert resuming.deadline_from_environment() is None
    monkeypatch.setattr(resuming.time, "monotonic", lambda: 10)
    monkeypatch.setenv("HYPNOMARK_RETRAIN_MINUTES", "2")
    assert resuming.deadline_from_environment() == 130
    monkeypatch.setenv("HYPNOMARK_RETRAIN_MINUTES", "6h")
    with pytest.raises(InputError, match=r"HYPNOMARK_RETRAIN_MINUTES.*`6h`"):
        resuming.deadline_from_environment()
    monkeypatch.undo()
    for minutes in ("45", "90.5"):
        done = run_step(
            job("retrain.yml", "retrain")["steps"], "Retrain", tmp_path, MINUTES=minutes
        )
        assert done.returncode and "above 45" in done.stdout


def write_wheel(folder, name, files):
    folder.mkdir(exist_ok=True)
    path, info = folder / f"{name}-1-py3-none-any.whl", f"{name}-1.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
        for file, text in files.items():
            wheel.writestr(file, text)
    return path


@pytest.mark.slow
@pytest.mark.long
def test_another_source_is_installed_although_its_version_is_the_same(tmp_path):
    steps, step = job("retrain.yml", "retrain")["steps"], "Install hypnomark"
    image_steps = job("deploy.yml", "image")["steps"]
    assert [x for x in steps if x.get("name") == step] == [
        x for x in image_steps if x.get("name") == step
    ]
    env = {
        "PYTHONPATH": "",
        "RUNNER_TEMP": str(tmp_path),
        "GITHUB_PATH": str(tmp_path / "path"),
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(write_wheel(tmp_path / "wheels", "torch", {}).parent),
    }
    for source in ("first", "second"):
        files = {"hypnomark/foundation/installation.py": f"print('# {source}')"}
        wheel = write_wheel(tmp_path / source, "hypnomark", files)
        done = run_step(steps, step, tmp_path, SOURCE=str(wheel), **env)
        assert done.returncode == 0, done.stderr
        python = Path((tmp_path / "path").read_text().splitlines()[-1]) / "python"
        command = [python, "-I", "-m", "hypnomark.foundation.installation"]
        assert subprocess.check_output(command, text=True) == f"# {source}\n"


def test_what_an_unmerged_proposal_tried_counts_in_the_next_run(tmp_path):
    runner = Terminal(tmp_path)
    runner.run("git", "init")
    runner.run("git", "commit", "--allow-empty", "--message", "Begin")
    atomic.write(tmp_path / "metrics/plan.json", "proposed\n")
    runner.run("git", "add", "metrics")
    runner.run("git", "commit", "--message", "Retrain")
    runner.run("git", "update-ref", "refs/remotes/origin/retrain", "HEAD")
    runner.run("git", "reset", "--hard", "HEAD~")
    steps = job("retrain.yml", "retrain")["steps"]
    assert steps[1]["with"]["fetch-depth"] == 0
    assert not run_step(steps, "Clean all but the work of earlier runs", tmp_path).returncode
    assert stored(tmp_path / ".hypnomark") == {"proposed\n"}
