"""The main job on public EEG, from a built wheel and from a git URL."""

import subprocess
import sys
from pathlib import Path

import pytest
from studies import new_study, serving

ROOT = Path(__file__).parents[2]
COLUMNS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder / "bin"


def install(scripts, source):
    subprocess.run([scripts / "pip", "uninstall", "--quiet", "--yes", "hypnomark"], check=True)
    subprocess.run([scripts / "pip", "install", "--quiet", source], check=True)


def test_adhd_from_the_wheel(scripts, real_data, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
    install(scripts, *tmp_path.glob("*.whl"))
    shell, folder = new_study(tmp_path / "study", scripts=scripts), real_data / "adhd"
    shell.run(
        "hypnomark",
        "ingest",
        folder,
        "--labels",
        folder / "labels.csv",
        "--sfreq",
        128,
        "--channels",
        COLUMNS,
    )
    shell.repro()
    models = shell.json("models")  # The network, and the night's model.
    assert [("champion" in x["aliases"], x["balanced_accuracy"] >= 0.7) for x in models] == [
        (True, True)
    ] * 2
    with serving(shell) as client:
        files = {"file": (folder / "v107.mat").read_bytes()}
        answer = client.post("/predict", files=files, data={"sfreq": "128", "channels": COLUMNS})
        assert (
            answer.json()["predictions"][0]["model"]["validated"]
            and client.get("/page/app.js").is_success
        )
    assert shell.json("bundle")["models"] == 2
    for pipeline in ("staging", "screening"):
        other = new_study(tmp_path / pipeline, "--pipeline", pipeline, scripts=scripts)
        assert "no data yet" in other.run("dvc", "repro", ok=False).output


def test_arithmetic_from_a_git_url(scripts, real_data, tmp_path):
    install(scripts, f"git+{ROOT.as_uri()}")
    shell, folder = new_study(tmp_path / "study", scripts=scripts), real_data / "arithmetic"
    shell.run("hypnomark", "ingest", folder, "--labels", folder / "subject-info.csv")
    shell.repro()
    with serving(shell, "--alias", "challenger") as client:
        answer = client.post("/predict", files={"file": (folder / "Subject00_2.edf").read_bytes()})
    assert len(answer.json()["predictions"]) == len(shell.json("models")) >= 3
