"""Erasure, judged by the bytes that the registry's folder holds afterwards."""

import re
import shutil
import sqlite3
import struct
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import pytest
from studies import Terminal

from hypnomark.models.evidence import FrozenScores
from hypnomark.prediction.model_store import load_model
from hypnomark.registry import Registry
from hypnomark.registry.cards import annotate
from hypnomark.registry.erasing import erase, stored_models
from hypnomark.registry.erasure import database, files
from hypnomark.registry.versions import CONFIRMATION_TAG

pytestmark = pytest.mark.long

P_VALUE = 0.731
METRIC, CARD, REASON = struct.pack(">d", P_VALUE), b"card-of-zoe", b"p = 0.731"
TRACES = {METRIC, CARD, REASON, b"0.731", b"sweep-of-zoe", b'"zoe"'}


def traces_in(folder, traces=TRACES):
    contents = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    return {trace for trace in traces if any(trace in content for content in contents)}


def knew_zoe(model):
    return bool(model.roster and model.roster.vault == "ours" and "zoe" in model.roster.people)


def purge(registry, wanted=knew_zoe):
    notices = erase(registry, stored_models(registry, wanted))
    assert stored_models(registry, wanted) == []
    return notices


@pytest.fixture
def add_zoe(add_version, tmp_path):
    """Registers a model without Zoe, then one with her, and uses the latter as a person might."""

    def add(registry):
        add_version(registry, "anna")
        add_version(registry, "anna", "zoe", p_value=P_VALUE, validated=False)
        client, name = registry.client, registry.stored("ill")
        number = registry.versions()[-1].number
        run, note = client.get_model_version(name, str(number)).run_id, CARD.decode()
        client.update_model_version(name, str(number), note)
        client.copy_model_version(f"models:/{name}/{number}", registry.stored("clinic"))
        client.update_registered_model(registry.stored("clinic"), note)
        client.set_registered_model_tag(registry.stored("clinic"), "note", note)
        client.set_tag(run, "mlflow.note.content", note)
        (tmp_path / "note.txt").write_text(note)
        client.log_artifact(run, tmp_path / "note.txt", "plots")
        experiment = client.get_run(run).info.experiment_id
        logged = client.create_logged_model(experiment, source_run_id=run, tags={"note": note})
        client.log_model_artifact(logged.model_id, tmp_path / "note.txt")
        return run

    return add


def test_no_byte_of_an_erased_model_is_left_and_the_others_stay(embedded, add_zoe):
    run = add_zoe(embedded)
    other = embedded.client.create_run("0", run_name="somebody else's").info.run_id
    embedded.client.delete_run(other)
    assert traces_in(embedded.folder) == TRACES
    assert purge(embedded) == []
    assert traces_in(embedded.folder) == set()
    assert not (embedded.folder / "artifacts" / run).exists()
    assert [(v.name, v.number) for v in embedded.versions()] == [("ill", 1), ("ill", 2)]
    for version in embedded.versions():
        assert not load_model(embedded, version).recipe.evidence.validated
    kept = embedded.client.get_run(embedded.client.get_model_version("ill", "2").run_id)
    assert embedded.client.get_run(kept.data.tags["mlflow.parentRunId"]).data.metrics["models"] == 1
    assert embedded.client.get_run(other).info.run_name == "somebody else's"


def test_what_a_release_only_hid_is_erased_even_from_free_pages(embedded, add_version):
    add_version(embedded, "anna", "zoe", p_value=P_VALUE, validated=False)
    (model,) = stored_models(embedded, knew_zoe)
    embedded.client.copy_model_version("models:/ill/2", "clinic")
    embedded.client.update_registered_model("clinic", CARD.decode())
    embedded.client.delete_model_version("clinic", "1")
    with embedded.files(embedded.versions()[-1]) as folder:
        shutil.rmtree(folder)
    embedded.client.delete_model_version("ill", "2")
    embedded.client.delete_run(model.run.info.run_id)
    with closing(sqlite3.connect(embedded.folder / "mlflow.db", isolation_level=None)) as stored:
        stored.execute("PRAGMA secure_delete = OFF")  # as most builds of SQLite have it
        stored.execute("CREATE TABLE dropped AS SELECT ?", (CARD * 20_000,))
        stored.execute("DROP TABLE dropped")
    assert traces_in(embedded.folder) == TRACES - {b'"zoe"'}
    purge(embedded, lambda model: model.roster is None)
    assert traces_in(embedded.folder) == set()
    assert [version.number for version in embedded.versions()] == [1]


def test_the_number_of_an_erased_version_is_not_given_again(embedded, add_version):
    purge(embedded, lambda model: True)
    assert embedded.versions() == []
    add_version(embedded, "anna")
    assert [(v.number, "champion" in v.aliases) for v in embedded.versions()] == [(2, True)]


def test_the_model_from_before_an_erased_champion_is_served_again(embedded, add_version):
    add_version(embedded, "anna")
    add_version(embedded, "anna", "zoe")
    scores = FrozenScores(participants=1, mae=P_VALUE)
    annotate(embedded, embedded.versions()[1], {CONFIRMATION_TAG: scores.model_dump_json()})
    assert traces_in(embedded.folder, {b"0.731", b"Prospective"}) == {b"0.731", b"Prospective"}
    embedded.client.update_registered_model("ill", "Written by a person.")
    (notice,) = purge(embedded)
    assert "a person gave ill are kept" in notice
    assert traces_in(embedded.folder, {b"0.731", b"Prospective"}) == set()
    add_version(embedded, "anna")
    assert [(model.version, model.champion) for model in embedded.models()] == [(2, 2)]


def test_erasing_in_a_copied_study_leaves_the_original_whole(embedded, add_zoe):
    add_zoe(embedded)
    study = embedded.folder.parent
    # MLflow's own deletion takes the `%41` in this study's name for the `A` in its twin's.
    twin = shutil.copytree(study, study.with_name(study.name.replace("%41", "A")))
    copy = shutil.copytree(study, study.with_name("copy"))
    before = sorted(twin.rglob("*"))
    purge(Registry(copy))
    assert traces_in(embedded.folder / "artifacts") >= {CARD, b'"zoe"'}
    assert len([*embedded.folder.rglob("note.txt")]) == 2
    purge(embedded)
    assert sorted(twin.rglob("*")) == before


class Interrupted(BaseException):
    pass


def interrupt_at(step, registry, patch):
    """Stops before the `step`th deletion of a version, run or file, or use of the database."""
    calls = count()

    def interrupting(function):
        def call(*arguments):
            if next(calls) == step:
                raise Interrupted
            return function(*arguments)

        return call

    for owner, name in (
        (registry.client, "delete_model_version"),
        (registry.client, "delete_run"),
        (files.shutil, "rmtree"),
        (database, "connect"),
    ):
        patch.setattr(owner, name, interrupting(getattr(owner, name)))


def test_an_erasure_that_is_interrupted_again_and_again_is_finished(embedded, add_zoe):
    add_zoe(embedded)
    for step in count():
        models = stored_models(embedded, knew_zoe)
        assert models and embedded.models()
        with pytest.MonkeyPatch.context() as patch, suppress(Interrupted):
            interrupt_at(step, embedded, patch)
            erase(embedded, models)
            break
    assert step > 3 and traces_in(embedded.folder) == set()


def test_a_server_is_emptied_and_its_administrator_is_told_how_to_finish(
    on_server, tracking_server, add_zoe, add_version
):
    address, folder = tracking_server
    add_zoe(on_server)
    neighbour = Registry(Path.cwd(), server=address)
    neighbour.prefix = "neighbour"
    add_version(neighbour, "ben", vault="theirs")
    add_version(neighbour, "ben", "cleo", vault="theirs")
    (fileless, _) = stored_models(neighbour, lambda model: model.roster.vault == "theirs")
    files.Artifacts(neighbour, fileless.run.info.artifact_uri).delete()
    theirs = neighbour.versions()
    on_server.client.delete_model_version(on_server.stored("clinic"), "1")  # as a person may

    check, *notices = purge(on_server, lambda model: model.roster is None or knew_zoe(model))
    assert [version.number for version in on_server.versions()] == [1]
    assert traces_in(folder / "artifacts") == set()
    assert neighbour.versions() == theirs and erase(neighbour, []) == []
    assert erase(on_server, []) == notices
    assert f"a person gave {on_server.stored('clinic')} are kept" in check
    on_server.client.delete_registered_model(on_server.stored("clinic"))

    store = f"sqlite:///{folder}/mlflow.db"
    (command,) = re.findall("`(mlflow gc --.*?)`", notices[0])
    Terminal(Path.cwd()).run(*command.replace("DATABASE", store).split())
    with closing(sqlite3.connect(folder / "mlflow.db", isolation_level=None)) as stored:
        stored.execute(re.findall("`(DELETE.*?)`", notices[1])[0])
        stored.execute("VACUUM")
    assert traces_in(folder) == set()
    assert erase(on_server, []) == []
