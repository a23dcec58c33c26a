"""Small registries, filled with variants of one stored model of simulated people."""

import json
import shutil
import tarfile
from pathlib import Path

import httpx
import pytest
from studies import SCRIPTS, free_port, running, wait_until

from hypnomark.registry import Registry
from hypnomark.registry.publishing import Provenance, register

ARCHIVE = Path(__file__).parents[1] / "compatibility/simulated-format-4.tar.xz"


@pytest.fixture(scope="session")
def stored_study(tmp_path_factory):
    """A screening study with version 1 of the model `ill`, whose files are also in `model`."""
    home = tmp_path_factory.mktemp("stored")
    with tarfile.open(ARCHIVE) as files:
        files.extractall(home, filter="data")
    (model,) = home.glob("screening/registry/artifacts/*/artifacts/model")
    packaging = shutil.ignore_patterns("MLmodel", "*.yaml", "*.txt")
    shutil.copytree(model, home / "screening/model", ignore=packaging)
    return home / "screening"


@pytest.fixture
def embedded(stored_study, tmp_path, monkeypatch):
    """The registry of a copy of that study. The working folder is an empty one."""
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    return Registry(shutil.copytree(stored_study, tmp_path / "My study %41 #1?"))


@pytest.fixture(scope="session")
def tracking_server(tmp_path_factory):
    """The address of a real MLflow server, and the folder with its database and artifacts."""
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    address = f"http://127.0.0.1:{port}"
    with running(
        SCRIPTS / "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1,
        "--backend-store-uri", f"sqlite:///{folder}/mlflow.db",
        "--artifacts-destination", folder / "artifacts",
        log=tmp_path_factory.mktemp("log") / "mlflow.log",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false", MLFLOW_MODEL_CATALOG_URI="",
    ):  # fmt: skip
        wait_until(lambda: httpx.get(f"{address}/health", trust_env=False).is_success)
        yield address, folder


@pytest.fixture
def on_server(tracking_server, tmp_path, monkeypatch):
    """A registry on that server, under a prefix that no other test has."""
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    registry = Registry(tmp_path, server=tracking_server[0])
    registry.prefix = tmp_path.name
    return registry


@pytest.fixture
def add_version(stored_study, tmp_path):
    """Registers `ill` as trained on these people, and returns the model's folder."""

    def add(registry, *people, vault="ours", p_value=0.001, validated=True):
        folder = shutil.copytree(stored_study / "model", tmp_path / "ill", dirs_exist_ok=True)
        recipe = json.loads((folder / "recipe.json").read_text())
        recipe["evidence"]["validated"] = validated
        recipe["evidence"]["level"] |= {"p_value": p_value, "q_value": p_value}
        (folder / "recipe.json").write_text(json.dumps(recipe))
        (folder / "people.json").write_text(json.dumps({"vault": vault, "people": people}))
        parameters = {"cohort": f"sweep-of-{people[-1]}"}
        list(register(registry, [folder], Provenance(None, "hash", parameters)))
        return folder

    return add
