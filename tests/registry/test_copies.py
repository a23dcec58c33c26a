"""Versions that MLflow's "Promote model" copied, and the digest that tells versions apart."""

import shutil
from pathlib import Path

import pytest

from hypnomark.prediction.model_store import ModelStore
from hypnomark.registry import Registry, promote
from hypnomark.registry.publishing import _digest, retire_the_rest


def copy(registry, version, name):
    source = f"models:/{registry.stored(version.name)}/{version.number}"
    registry.client.copy_model_version(source, registry.stored(name))
    return registry.versions_of(name)[-1]


@pytest.mark.parametrize("place", ["embedded", "on_server"])
def test_a_copy_of_a_copy_loads_after_the_original_is_deleted(place, add_version, request):
    add_version(registry := request.getfixturevalue(place), "anna")
    original = registry.versions()[-1]
    copy(registry, copy(registry, original, "trial"), "clinic")
    registry.client.delete_model_version(registry.stored("ill"), str(original.number))
    promote(registry, "clinic", 1)
    (store := ModelStore(registry, "champion")).refresh()
    assert not store.problems and store.models["clinic"].recipe.target == "ill"
    assert not list(Path.cwd().iterdir())


def test_a_copy_loads_in_a_moved_study(embedded, tmp_path):
    copy(embedded, embedded.versions()[0], "clinic")
    moved = Registry(shutil.move(embedded.folder.parent, tmp_path / "moved"))
    with moved.files(moved.versions_of("clinic")[0]) as folder:
        assert folder.is_relative_to(moved.folder) and (folder / "model.onnx").exists()


def test_reading_a_moved_study_writes_nothing(embedded):
    database = embedded.folder / "mlflow.db"
    before = database.read_bytes()
    store = ModelStore(embedded, "challenger")
    store.refresh()
    assert list(store.models) == ["ill"]
    assert database.read_bytes() == before

    location = embedded.client.get_model_version_download_uri("ill", "1")
    assert location.startswith(embedded.folder.as_uri())
    assert database.read_bytes() != before


def test_a_copy_is_validated_for_as_long_as_its_original(embedded, add_version):
    folder = add_version(embedded, "anna")
    copy(embedded, embedded.versions()[-1], "clinic")
    assert retire_the_rest(embedded, [folder]) == []
    assert embedded.versions_of("clinic")[0].summary.validated
    retire_the_rest(embedded, [add_version(embedded, "anna", "ben", validated=False)])
    assert "did not validate it" in embedded.versions_of("clinic")[0].revoked


def test_a_copy_outside_the_study_s_prefix_is_not_the_study_s(on_server, add_version):
    folder = add_version(on_server, "anna")
    on_server.client.copy_model_version(f"models:/{on_server.stored('ill')}/1", "hospital")
    assert retire_the_rest(on_server, [folder]) == []
    assert [version.name for version in on_server.versions()] == ["ill"]


def test_the_digest_is_the_same_where_paths_sort_without_case(tmp_path, monkeypatch):
    for name in ("model.onnx", "N2.onnx", "REM.onnx", "recipe.json"):
        (tmp_path / name).write_text(name.upper())
    released_on_linux = "8c074afce77c92824a85985574149809d5204e5fd1f729b850a75d86228abd1a"
    assert _digest(tmp_path) == released_on_linux
    with monkeypatch.context() as windows:
        windows.setattr(Path, "__lt__", lambda a, b: str(a).lower() < str(b).lower())
        assert _digest(tmp_path) == released_on_linux
