"""Samples are stored as small as they came, and come back bit for bit."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from formats import edf
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hypnomark.core.recording import Step
from hypnomark.reading import read_recording
from hypnomark.vault import Intake, Vault
from hypnomark.vault.packing import pack, unpack

STEPS = st.builds(Step, st.floats(1e-3, 10), st.floats(-100, 100), st.sampled_from([1.0, 1e3]))


@given(arrays("f4", st.integers(0, 20)), STEPS | st.just(Step(0)))
def test_any_samples_come_back_whatever_the_step(signal, step):
    assert unpack(*pack(signal, step), step).tobytes() == signal.tobytes()


@given(STEPS, st.sampled_from([2, 3]), st.integers(0, 99))
def test_whole_numbers_keep_their_width(step, width, seed):
    whole = np.random.default_rng(seed).integers(-(60**width), 60**width, 500)
    signal = ((whole * step.gain + step.offset) * step.factor).astype("f4")
    assert len(pack(signal, step)[1]) == 500 * width


@pytest.mark.parametrize("older", [False, True])
def test_an_edf_takes_its_own_size_also_beside_recordings_of_format_1(older, tmp_path, monkeypatch):
    folder = tmp_path / "biomarkers/data"
    if older:
        here = Path(__file__).parents[1] / "compatibility"
        monkeypatch.syspath_prepend(here)
        monkeypatch.setenv("HYPNOMARK_KEY", __import__("stored").PUBLIC_KEY)
        with tarfile.open(here / "simulated-format-1.tar.xz") as files:
            files.extractall(tmp_path, filter="data")
    vault = Vault.open(folder) if older else Vault.create(folder)

    def samples():
        stored = (vault.recording(entry)[0] for entry in vault.catalog().entries)
        return {np.array(x.read([0, 1], 1, 59)).tobytes() for x in stored}

    eeg, before = np.random.default_rng(0).normal(0, 20, (2, 60000)), samples()
    edf(path := tmp_path / "new.edf", eeg, ["C3", "C4"], sfreq=500)
    intake, recording = Intake(vault), read_recording(path)
    intake.add_recording(recording, "new", None)
    intake.commit(simulated=True)
    assert samples() == before | {np.array(recording.read([0, 1], 1, 59)).tobytes()}
    file = vault.signal_file(intake.entry_for(recording, "new", None)[0].id).path
    assert file.stat().st_size < 1.01 * 2 * eeg.size
    assert json.loads((folder / "vault.json").read_text())["format"] == 2
