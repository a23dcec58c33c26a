"""Where a registry may lie, and what its failures advise."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from hypnomark.errors import RegistryError
from hypnomark.prediction.model_store import load_model
from hypnomark.registry import Registry, promote, rollback, unpin


def test_a_study_registers_whatever_its_folder_is_called(stored_study, add_version, tmp_path):
    study = tmp_path / "home" / "My study 100% a%20b ?x=1 #2 Müller 睡眠"
    shutil.copytree(stored_study, study, ignore=shutil.ignore_patterns("registry"))
    add_version(registry := Registry(study), "anna")
    assert load_model(registry, promote(registry, "ill", 1)).recipe.target == "ill"
    assert list(study.parent.iterdir()) == [study]


@pytest.mark.parametrize("command", [lambda *given: promote(*given, 1), rollback, unpin])
def test_a_healthy_registry_that_mlflow_refuses_is_to_be_kept(embedded, command):
    with closing(sqlite3.connect(embedded.folder / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'another'")
    with pytest.raises(RegistryError, match="mlflow db upgrade") as failure:
        command(embedded, "ill")
    assert "delete" not in str(failure.value)


def test_a_locked_registry_is_to_be_kept(embedded, monkeypatch):
    monkeypatch.setattr("hypnomark.registry.embedded.LOCK_WAIT_SECONDS", 0)
    with closing(sqlite3.connect(embedded.folder / "mlflow.db")) as database:
        database.execute("BEGIN EXCLUSIVE")
        with pytest.raises(RegistryError, match=r"locked.*Keep this folder") as failure:
            promote(embedded, "ill", 1)
    assert "delete" not in str(failure.value)


@pytest.mark.parametrize("kept_bytes", [0, 50, 20_000])
def test_a_damaged_registry_is_called_damaged(embedded, kept_bytes):
    database = embedded.folder / "mlflow.db"
    database.write_bytes(database.read_bytes()[:kept_bytes])
    with pytest.raises(RegistryError, match=r"is damaged.*backup"):
        promote(embedded, "ill", 1)
