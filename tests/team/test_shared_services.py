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
from labs import run_steps
from studies import SCRIPTS, Terminal, free_port, new_study, running, serving, wait_until

from hypnomark.errors import RegistryError
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import Roster
from hypnomark.registry import Registry, promote
from hypnomark.studies.purge import purge
from hypnomark.studies.withdrawal import withdraw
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


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    port, tmp_path = free_port(), tmp_path_factory.mktemp("services")
    with (
        pytest.MonkeyPatch.context() as monkeypatch,
        s3_server(tmp_path / "s3.log") as s3,
        postgres(tmp_path / "postgres.log") as database,
        running(
            SCRIPTS / "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1,
            "--backend-store-uri", database, "--artifacts-destination", "s3://team/mlflow",
            "--allowed-hosts", f"mlflow.lab:{port},127.0.0.1:{port}",
            log=tmp_path / "mlflow.log",
            MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false", MLFLOW_MODEL_CATALOG_URI="",
        ),
    ):  # fmt: skip
        wait_until(lambda: httpx.get(f"http://127.0.0.1:{port}/health", trust_env=False).is_success)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        s3.create_bucket(Bucket="team")
        yield s3, database


@pytest.mark.slow
def test_one_clone_ingests_another_retrains_and_a_service_follows(
    services, trained, newcomer, tmp_path
):
    (s3, database), lab = services, trained.parent / "lab"
    team, own = s3.Bucket("team"), s3.create_bucket(Bucket="lab")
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

    withdraw(study := Study(second.folder), "NameAx")
    found = purge(study, lambda remains: True)
    assert sorted(found.models[str(Registry(study))]) == ["GLU-N2", "GLU-night"]
    left = [item.key for item in team.objects.all()]
    assert not Registry(study).versions() and not any(x.endswith(".onnx") for x in left)
    assert sum(name.startswith("dvc/files/") for name in left) == 19 + 4


def test_studies_share_a_server_under_prefixes(services, copy_of_trained, monkeypatch):
    shell, uri = copy_of_trained(), os.environ["MLFLOW_TRACKING_URI"]
    study, fingerprints = Study(shell.folder), set()
    for folder in sorted(study.build.glob("models/*"))[1:]:
        shutil.rmtree(folder)

    def prepare():
        run_steps(shell.folder, "prepare")
        fingerprints.add((study.local / "fingerprints/register").read_text())

    with monkeypatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI")
        prepare()
    prepare()
    shell.edit_params("prefix: null", "prefix: north")
    prepare()
    assert len(fingerprints) == 3 and Registry.last_used_by(study).folder

    run_steps(shell.folder, "register")
    assert promote(Registry(study), "GLU-N2", 1) and Registry.last_used_by(study).prefix == "north"
    path = study.build / "models/GLU-N2/people.json"
    path.write_text(Roster(vault="another", people=()).model_dump_json())
    with pytest.raises(RegistryError, match=r"north\.GLU-N2 is another study's"):
        run_steps(shell.folder, "register")
    shell.edit_params("prefix: north", "prefix: south")
    run_steps(shell.folder, "register")
    assert [(m.name, m.version, m.champion) for m in Registry(study).models()] == [("GLU-N2", 1, 1)]
    assert Registry(study).client.get_registered_model("north.GLU-N2").aliases["champion"] == "1"

    for name, status in (("mlflow.lab", 200), ("other.lab", 403)):
        host = {"host": f"{name}:{uri.rpartition(':')[2]}"}
        route = f"{uri}/api/2.0/mlflow/registered-models/search"
        assert httpx.get(route, headers=host, trust_env=False).status_code == status
