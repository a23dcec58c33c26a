from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import recording

from hypnomark.core.recording import Span
from hypnomark.core.stages import Hypnogram
from hypnomark.errors import InputError, VaultError
from hypnomark.foundation import atomic
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.results import Column, Results, Row
from hypnomark.vault import Intake, Vault, key_path, load_key


@pytest.fixture
def vault(tmp_path):
    return Vault.create(tmp_path / "data")


def store(vault, *recordings, participant="P1", **options):
    intake = Intake(vault)
    outcomes = [intake.add_recording(r, participant, None, **options) for r in recordings]
    intake.commit(simulated=False)
    return outcomes


def contents(vault):
    return {path: path.read_bytes() for path in vault.folder.rglob("*") if path.is_file()}


def sheet(rows, unit="mg/dL"):
    rows = tuple(Row(name, None, {"GLU": value}) for name, value in rows.items())
    return Results("sheet.csv", (Column("GLU", unit, "number"),), rows)


@given(
    rates=st.lists(st.sampled_from([100, 128, 199.5, 256]), min_size=2, max_size=2),
    lengths=st.lists(st.integers(2, 100), min_size=1, max_size=3),
    seconds=st.sampled_from([4.0, 20.0, 30.0, 45.0]),
    onset=st.sampled_from([0.0, 7.5]),
)
def test_stored_epochs_equal_the_source(vault, rates, lengths, seconds, onset):
    spans = tuple(Span(200.0 * k, length) for k, length in enumerate(lengths))
    scoring = Hypnogram(("N1", "N2") * 10, onset)
    source = recording(sfreq=rates, electrodes=("C3", "Fp1"), spans=spans, hypnogram=scoring)
    known = {entry.id for entry in vault.catalog().entries}
    store(vault, source)
    entries = [e for e in vault.catalog().entries if e.spans == spans]
    entry = next(e for e in sorted(entries, key=lambda e: e.id in known) if _rates(e) == rates)
    stored, _ = vault.recording(entry)
    for _ in range(2):  # the second round has to rewind
        pairs = zip(*(cut_epochs(r, ("Fp1", "C3"), seconds) for r in (source, stored)), strict=True)
        for before, after in pairs:
            assert (before.onset, before.stage) == (after.onset, after.stage)
            for name, signal in before.signals.items():
                np.testing.assert_array_equal(signal, after.signals[name])


def _rates(entry):
    return [channel.sfreq for channel in reversed(entry.channels)]


def test_ingesting_again_rewrites_nothing(vault):
    store(vault, recording())
    before = contents(vault)
    assert store(vault, recording()) == ["unchanged"]
    assert contents(vault) == before


def test_a_new_recording_leaves_the_others_alone(vault):
    store(vault, recording())
    before = contents(vault)
    assert store(vault, recording(seed=1)) == ["added"]
    changed = {path.name for path, data in before.items() if path.read_bytes() != data}
    assert changed == {"catalog.enc"}


def test_corrected_channel_names_replace_the_stored_recording(vault):
    store(vault, recording(electrodes=("C3", "C4")))
    assert store(vault, recording(electrodes=("C4", "C3"))) == ["updated"]
    assert len(list(vault.folder.glob("recordings/*"))) == len(vault.catalog().entries) == 1


def test_one_signal_under_two_names_is_refused_unless_reassigned(vault):
    store(vault, recording())
    with pytest.raises(InputError, match="same signal"):
        store(vault, recording(), participant="P2")
    assert store(vault, recording(), participant="P2", reassign=True) == ["updated"]


def test_header_fields_and_names_are_not_even_stored_encrypted(vault):
    store(vault, recording(electrodes=("C3", "Mrs Label"), name="name.edf"), participant="Someone")
    stored = vault.catalog().model_dump_json()
    assert "C3" in stored
    assert not any(word in stored for word in ("Mrs Label", "name.edf", "omeone"))


def test_a_second_sheet_adds_and_corrects(vault):
    intake = Intake(vault)
    intake.add_labels(sheet({"A": 90.0, "B": 95.0}))
    intake.add_labels(sheet({" b": 96.0, "C": 99.0}))
    assert [row.values["GLU"] for row in intake.labels.rows] == [90.0, 96.0, 99.0]
    with pytest.raises(InputError, match="mmol/L"):
        intake.add_labels(sheet({"D": 5.0}, unit="mmol/L"))


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_any_changed_or_cut_file_is_refused(vault, place, cut):
    file = vault.signal_file("x")
    file.write_chunks([bytes(50_000)])
    data = bytearray(file.path.read_bytes())
    index = int(place * len(data))
    data[index] ^= 1
    file.path.write_bytes(data[:index] if cut else data)
    with pytest.raises(VaultError, match=r"x\.enc"):
        list(file.read_chunks())


def test_swapped_files_are_refused(vault, tmp_path):
    store(vault, recording(), recording(seed=1))
    first, second = (vault.signal_file(entry.id) for entry in vault.catalog().entries)
    second.path.write_bytes(first.path.read_bytes())
    with pytest.raises(VaultError, match="swapped"):
        list(second.read_chunks())
    other = Vault.create(tmp_path / "other" / "data")
    other.labels_file.path.replace(vault.labels_file.path)
    with pytest.raises(VaultError, match="swapped"):
        vault.labels()


def test_ingesting_again_repairs_a_damaged_recording(vault):
    store(vault, recording())
    file = vault.signal_file(vault.catalog().entries[0].id)
    file.path.write_bytes(file.path.read_bytes()[:-1])
    assert store(vault, recording()) == ["updated"]
    assert file.is_whole()


def test_a_failed_read_leaves_the_vault_as_it_was(vault):
    source = recording(seconds=600)

    def fail_while_writing(*arguments):
        if any(file.stat().st_size for file in vault.folder.rglob("*.partial")):
            raise OSError("the disk is gone")
        return source.read(*arguments)

    before = contents(vault)
    with pytest.raises(OSError, match="gone"):
        store(vault, replace(source, read=fail_while_writing))
    assert contents(vault) == before


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    atomic.write(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(tmp_path / "file") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_key_faults_say_what_to_do(vault, monkeypatch, tmp_path):
    assert key_path().stat().st_mode & 0o077 == 0
    assert load_key().secret.hex() not in repr(vault)
    monkeypatch.setenv("HYPNOMARK_KEY", "ab" * 32)
    with pytest.raises(VaultError, match=r"wrong key.*HYPNOMARK_KEY_FILE"):
        Vault.open(vault.folder).catalog()
    monkeypatch.setenv("HYPNOMARK_KEY", "password")
    with pytest.raises(VaultError, match="64 hexadecimal"):
        load_key()
    monkeypatch.delenv("HYPNOMARK_KEY")
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(tmp_path / "absent"))
    with pytest.raises(VaultError, match="absent: no key"):
        load_key()
