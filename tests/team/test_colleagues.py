"""Two clones of one study, with a shared git origin and DVC remote."""

import shutil

import numpy as np
import pytest
from formats import edf
from hypothesis import given
from hypothesis import strategies as st
from labs import run_steps
from studies import Terminal

from hypnomark.errors import HypnomarkError, InputError, VaultError
from hypnomark.foundation.study import Study
from hypnomark.params import load_params
from hypnomark.reading.results import Column
from hypnomark.registry import Registry
from hypnomark.studies import encryption
from hypnomark.studies.band_table import export_table
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.studies.merge import merge
from hypnomark.studies.purge import purge
from hypnomark.studies.withdrawal import withdraw
from hypnomark.vault import Intake, LabelRow, Labels, Vault
from hypnomark.vault.joining import joined_labels
from hypnomark.versioning.workspace import require_current


def add(shell, name, glucose=100):
    study, lab = Study(shell.folder), shell.folder.parent / f"lab-{name}"
    eeg = np.random.default_rng(list(name.encode())).normal(0, 20, (19, 45000))
    edf(lab / f"{name}.edf", eeg, sfreq=500)
    (lab / "results.csv").write_text(f"Participant,GLU mg/dL\n{name},{glucose}")
    ingest(study, load_params(study.params), IngestRequest(lab, lab / "results.csv", stage="N2"))


def commit(shell):
    shell.run("git", "add", "--all")
    shell.run("git", "commit", "--message", "Work")


def publish(shell):
    commit(shell)
    shell.run("dvc", "push", "data.dvc")
    shell.run("git", "push", "--set-upstream", "origin", "main")


def team(first, home):
    Terminal(home).run("git", "init", "--bare", "--initial-branch=main", "origin")
    first.run("git", "remote", "add", "origin", home / "origin")
    first.run("dvc", "remote", "add", "--default", "storage", home / "remote")
    publish(first)
    first.run("git", "clone", home / "origin", home / "second")
    (second := Terminal(home / "second")).run("dvc", "pull", "data.dvc")
    return second


def holds(shell, *names):
    intake = Intake(Vault.open(shell.folder / "data"))
    assert intake.recorded == intake.labelled
    return [name for name in names if intake.pseudonym(name) in intake.recorded]


def test_ingest_withdrawal_conflict_purge_and_retraining(copy_of_trained, tmp_path):
    a = copy_of_trained()
    a.edit_params("stages: null", "stages: [N2]")
    a.edit_params("columns: null", "columns: [GLU]")
    b, names = team(a, tmp_path), ("NameAx", "NameBx", "NameCx", "New1", "New2", "New3")
    study, before = Study(b.folder), Vault.open(a.folder / "data")
    (entry,) = (
        e for e in before.catalog().entries if e.participant == Intake(before).pseudonym("NameAx")
    )
    erased = before.signal_file(entry.id).path.read_bytes()

    withdraw(Study(a.folder), "NameAx")
    add(a, "New1")
    publish(a)
    with pytest.raises(InputError, match="newer data"):
        purge(study, bool)
    b.run("git", "pull")
    pointer = study.pointer.read_text()
    for command in (
        lambda: add(b, "New2"),
        lambda: withdraw(study, "NameBx"),
        lambda: encryption.rotate_key(study),
        lambda: encryption.verify(study),
        lambda: export_table(study, load_params(study.params), tmp_path / "table.csv"),
    ):
        with pytest.raises(VaultError, match="dvc pull data"):
            command()
    assert "dvc pull data.dvc" in b.run("dvc", "repro", ok=False).output
    assert study.pointer.read_text() == pointer
    b.run("dvc", "pull", "data.dvc")

    for shell, leaving, coming in ((a, "NameBx", "New2"), (b, "NameCx", "New3")):
        withdraw(Study(shell.folder), leaving)
        add(shell, coming)
    publish(a)
    commit(b)
    b.run("git", "pull", "--no-rebase", ok=False)
    with pytest.raises(HypnomarkError, match="hypnomark merge"):
        add(b, "New4")
    assert "20 recordings. Withdrawn: 3" in b.run("hypnomark", "merge").stdout
    assert holds(b, *names) == ["New1", "New2", "New3"] and not encryption.verify(study).problems
    publish(b)

    a.run("git", "pull")
    a.run("dvc", "pull", "data.dvc")
    assert purge(Study(a.folder), lambda remains: False) is None and Registry(a.folder).versions()

    def copies():
        places = (a.folder, tmp_path / "remote")
        files = (path for place in places for path in place.rglob("*") if path.is_file())
        return [p for p in files if p.suffix == ".onnx" or p.read_bytes() == erased]

    assert len(copies()) > 6
    assert "6 trained models" in a.run("hypnomark", "purge", "--yes").stderr
    assert not copies() and not Registry(a.folder).versions()
    assert "GLU-N2" in a.run("hypnomark", "retrain").stdout
    assert {(m.version, m.participants) for m in Registry(a.folder).models()} == {(2, 20)}
    assert not purge(Study(a.folder), lambda remains: True).models[str(Registry(a.folder))]


@pytest.fixture
def pair(tmp_path):
    a = Terminal(create_study(tmp_path / "first").root)
    add(a, "P1")
    return a, team(a, tmp_path)


def test_a_rebase_is_joined_once_the_other_side_is_pushed(pair, tmp_path):
    a, b = pair
    add(a, "P2", 90)
    commit(a)
    a.run("git", "push")
    add(b, "P2", 91)
    add(b, "P3")
    commit(b)
    with pytest.raises(InputError, match="no conflict"):
        merge(Study(b.folder))
    b.run("git", "pull", "--rebase", ok=False)
    with pytest.raises(InputError, match="dvc push"):
        merge(Study(b.folder))
    a.run("dvc", "push", "data.dvc")
    assert "1 values of GLU differ" in merge(Study(b.folder))[1][0]
    b.run("git", "rebase", "--continue", GIT_EDITOR="true")
    assert holds(b, "P1", "P2", "P3") == ["P1", "P2", "P3"]

    for folder in (".dvc/cache", ".hypnomark"):  # As with a cache that lies elsewhere.
        shutil.rmtree(b.folder / folder)
    require_current(Study(b.folder))
    b.run("git", "checkout", "HEAD~1")
    with pytest.raises(VaultError, match="not the version"):
        require_current(Study(b.folder))


def test_a_moved_study_opens_in_mlflow(copy_of_trained):
    import mlflow

    shell = copy_of_trained(".dvc")
    run_steps(shell.folder, "prepare")
    uri = Registry(shell.folder).uri
    source = mlflow.MlflowClient(uri, uri).get_model_version_download_uri("GLU-N2", "1")
    assert source.startswith(shell.folder.as_uri()) and mlflow.pyfunc.load_model(source).metadata


def labels(cells, unit="mg/dL"):
    rows = (LabelRow(participant=k, visit=None, values={"GLU": x}) for k, x in cells.items())
    return Labels(columns=(Column("GLU", "number", unit),), rows=tuple(rows))


CELLS = st.dictionaries(st.sampled_from("abcdef"), st.sampled_from([1.0, 2.0, 3.0]))


@given(CELLS, CELLS, CELLS)
def test_no_change_to_a_result_is_lost_without_a_note(base, ours, theirs):
    joined, notes = joined_labels(labels(base), labels(base | ours), labels(base | theirs))
    first, second = ({k: x for k, x in own.items() if base.get(k) != x} for own in (ours, theirs))
    assert {row.participant: row.values["GLU"] for row in joined.rows} == base | second | first
    assert bool(notes) == (first | second != second | first)


def test_values_in_two_units_are_not_joined():
    base, converted = labels({"a": 90.0}), labels({"a": 5.0}, "mmol/L")
    assert joined_labels(base, base, converted)[0] == converted
    with pytest.raises(InputError, match="mmol/L"):
        joined_labels(base, labels({"a": 90.0, "b": 99.0}), converted)
