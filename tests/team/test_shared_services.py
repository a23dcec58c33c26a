"""MLflow on PostgreSQL, and S3 for artifacts, the DVC remote and the lab's files."""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import psycopg
import pytest
from clouds import s3_server
from studies import SCRIPTS, Terminal, free_port, new_study, running, serving, wait_until

from hypnomark.vault import Vault, key_path


@contextmanager
def postgres(log):
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        pytest.skip("PostgreSQL is not installed; .ci/run installs it")
    programs, port = Path(found[-1]).parent, free_port()
    with tempfile.TemporaryDirectory() as folder:
        user = []
        if os.geteuid() == 0:  # It refuses to run as root.
            owner = pwd.getpwnam("nobody")
            os.chown(folder, owner.pw_uid, owner.pw_gid)
            user = [
                "setpriv",
                f"--reuid={owner.pw_uid}",
                f"--regid={owner.pw_gid}",
                "--clear-groups",
            ]
        subprocess.run(
            [*user, programs / "initdb", folder, "-U", "mlflow", "-A", "trust", "--no-sync"],
            check=True,
            cwd=folder,
        )
        with running(
            *user,
            programs / "postgres",
            "-D",
            folder,
            "-h",
            "127.0.0.1",
            "-p",
            port,
            "-k",
            folder,
            "-F",
            log=log,
            cwd=folder,
        ):
            wait_until(lambda: "ready to accept" in log.read_text())
            yield f"postgresql://mlflow@127.0.0.1:{port}/postgres"


@pytest.fixture
def services(tmp_path, monkeypatch):
    port = free_port()
    with (
        s3_server(tmp_path / "s3.log") as s3,
        postgres(tmp_path / "postgres.log") as database,
        running(
            SCRIPTS / "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1,
            "--backend-store-uri", database, "--artifacts-destination", "s3://team/mlflow",
            log=tmp_path / "mlflow.log",
            MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false", MLFLOW_MODEL_CATALOG_URI="",
        ),
    ):  # fmt: skip
        wait_until(lambda: httpx.get(f"http://127.0.0.1:{port}/health", trust_env=False).is_success)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        yield s3, database


def test_one_clone_ingests_another_retrains_and_a_service_follows(
    services, trained, newcomer, tmp_path
):
    (s3, database), lab = services, trained.parent / "lab"
    team, own = (s3.create_bucket(Bucket=name) for name in ("team", "lab"))
    for path in lab.iterdir():
        own.upload_file(str(path), f"nights/{path.name}")

    first = new_study(tmp_path / "first")
    first.edit_params("stages: null", "stages: [N2]")
    first.run(
        "hypnomark",
        "ingest",
        "s3://lab/nights",
        "--labels",
        "s3://lab/nights/results.csv",
        "--target",
        "GLU",
    )
    first.run("dvc", "remote", "add", "--default", "storage", "s3://team/dvc")
    first.run("dvc", "push", "data.dvc")
    first.run("git", "add", "--all")
    first.run("git", "commit", "--message", "Add the nights")

    first.run("git", "clone", ".", tmp_path / "second")
    key = key_path().read_text().strip()
    second = Terminal(
        tmp_path / "second", env={"HYPNOMARK_KEY": key, "HYPNOMARK_KEY_FILE": "absent"}
    )
    with serving(first, HYPNOMARK_KEY_FILE="absent") as client:
        assert client.get("/models").json() == []
        retrained = second.run("hypnomark", "retrain")
        wait_until(lambda: client.get("/models").json())
        answer = client.post(
            "/predict", files={"file": newcomer.read_bytes()}, data={"stage": "N2"}
        )
    assert answer.json()["predictions"][0]["model"]["validated"]
    assert retrained.stdout.startswith("## Retraining") and "| GLU-N2 | none → " in retrained.stdout
    assert "dvc.lock" in second.run("git", "status", "--porcelain").stdout
    with psycopg.connect(database) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT name FROM registered_model_aliases WHERE alias = 'champion'")
        assert sorted(cursor.fetchall()) == [("GLU-N2",), ("GLU-night",)]

    vault = Vault.open(second.folder / "data")
    samples = next(vault.signal_file(vault.catalog().entries[0].id).read_chunks())
    secrets = [
        b"NameAx",
        b"nameax",
        key.encode(),
        samples[4000:4032],
        (lab / "NameAx.edf").read_bytes()[9000:9032],
    ]
    stored = {item.key: item.get()["Body"].read() for item in team.objects.all()}
    assert sum(content.startswith(b"HYPNOMARK") for content in stored.values()) > 40
    assert any(name.startswith("mlflow/") and name.endswith("model.onnx") for name in stored)
    stored["log"] = retrained.output.encode()
    assert not [
        name for name, content in stored.items() for s in secrets if s in name.encode() + content
    ]
