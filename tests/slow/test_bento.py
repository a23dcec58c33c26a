"""The built Bento with nothing but its own requirements, on this processor and on aarch64."""

import json
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
from formats import WRITERS
from studies import free_port, needs, running, wait_until

from hypnomark import Predictor
from hypnomark.service.wording import as_json

ANSWER = """
import json, platform, sys, hypnomark
predictor = hypnomark.Predictor.from_bundle("models")
answer = predictor.predict(sys.argv[1], saliency=True).model_dump(mode="json")
night = predictor.hypnogram(sys.argv[1]).model_dump(mode="json")
print(json.dumps([platform.machine(), answer, night]))
"""
NEOVERSE_N1 = """processor\t: 0
Features\t: fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm asimddp
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x3
CPU part\t: 0xd0c
CPU revision\t: 1

"""


@pytest.fixture(scope="module")
def bento(models_only):
    return Path(models_only.json("bundle")["path"])


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, **options
    ).stdout


def test_it_serves_every_format_from_a_clean_environment(bento, trained, newcomer, tmp_path):
    scripts, port = tmp_path / "venv/bin", free_port()
    run(sys.executable, "-m", "venv", scripts.parent)
    run(scripts / "pip", "install", "--quiet", "-r", bento / "src/requirements.txt")
    installed = run(scripts / "pip", "freeze").decode().lower()
    assert not any(name in installed for name in ("torch", "dvc", "mlflow", "great", "hypnomark"))
    with (
        running(
            scripts / "bentoml",
            "serve",
            bento,
            "--port",
            port,
            log=tmp_path / "log",
            BENTOML_HOME=str(tmp_path),
            PYTHONPATH="",
        ),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client,
    ):
        wait_until(lambda: client.get("/readyz").is_success)
        night = {"file": ("new.edf", newcomer.read_bytes())}
        served = client.post("/predict", files=night).json()
        assert served == json.loads(as_json(Predictor(trained).predict(newcomer)))
        assert (
            client.post("/hypnogram", files=night).is_success and client.get("/sample").is_success
        )
        for name, write in WRITERS.items():
            (folder := tmp_path / name).mkdir()
            write(folder / name)
            files = [("file", (path.name, path.read_bytes())) for path in folder.iterdir()]
            assert client.post("/predict", files=files, data={"sfreq": "128"}).is_success, name


def arm_root(folder):
    """Debian's arm64 Python, unpacked without changing this machine's packages."""
    (folder / "lists/partial").mkdir(parents=True)
    (folder / "archives/partial").mkdir(parents=True)
    (folder / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures::": "arm64",
        "Debug::NoLocking": 1,
    }
    settings |= {
        "Dir::State": folder,
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder,
    }
    apt = [needs("apt-get"), "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    run(
        *apt,
        "install",
        "--yes",
        "--download-only",
        "--no-install-recommends",
        "python3.11",
        "libstdc++6",
    )
    for package in folder.glob("archives/*.deb"):
        run("dpkg-deb", "--extract", package, folder / "root")
    # ONNX Runtime reads this on import, and would find the host's processor.
    (folder / "root/proc").mkdir(exist_ok=True)
    (folder / "root/proc/cpuinfo").write_text(NEOVERSE_N1)
    return folder / "root"


def numbers(content):
    if isinstance(content, dict):
        return [x for key in content if key != "saliency" for x in numbers(content[key])]
    if isinstance(content, list):
        return [x for item in content for x in numbers(item)]
    return [content] if isinstance(content, float) else []


def test_aarch64_answers_as_this_processor_does(bento, newcomer, tmp_path):
    qemu, root, source = needs("qemu-aarch64-static"), arm_root(tmp_path), bento / "src"
    platforms = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in range(17, 37)]
    run(
        sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:", "--no-compile",
        *platforms, "--platform=manylinux2014_aarch64", "--target", root / "wheels",
        "-r", source / "requirements.txt",
    )  # fmt: skip
    python = (qemu, "-cpu", "neoverse-n1", "-L", root, root / "usr/bin/python3.11")
    places = {
        "PYTHONHOME": str(root / "usr"),
        "PYTHONPATH": str(root / "wheels"),
        "HOME": str(tmp_path),
    }
    machine, *theirs = json.loads(run(*python, "-c", ANSWER, newcomer, cwd=source, env=places))
    _, *ours = json.loads(run(sys.executable, "-c", ANSWER, newcomer, cwd=source))
    difference = np.abs(np.subtract(numbers(theirs), numbers(ours)))
    print(f"Largest of {difference.size} differences: {difference.max():.1e}")
    assert machine == "aarch64" and difference.size > 40 and difference.max() < 1e-4
    maps = [answers[0]["predictions"][0]["saliency"][0]["matrix"] for answers in (theirs, ours)]
    np.testing.assert_allclose(*maps, atol=0.011)
