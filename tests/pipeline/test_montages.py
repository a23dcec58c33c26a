"""Spindles planted in simulated montages beyond the 10-20 sites are found and served."""

import json

import numpy as np
import pytest
from formats import edf
from labs import run_steps, sleeper

from hypnomark import HypnomarkError, Predictor
from hypnomark.models.recipe import Recipe
from hypnomark.params import load_params
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study

NIGHT = ["N2"] * 10
HEADBAND = ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"]


def write_night(path, labels, signals, apnoeas=()):
    """The scoring is in the NSRR format, with an apnoea in each of the epochs `apnoeas`."""
    edf(path, signals, labels, sfreq=100)
    events = [("Stage 2 sleep|2", "Stages|Stages", 0, 30 * len(NIGHT))]
    events += [("Obstructive apnea", "Respiratory", 30 * k + 5, 15) for k in apnoeas]
    scored = "".join(
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{name}</EventConcept>"
        f"<Start>{onset}</Start><Duration>{seconds}</Duration></ScoredEvent>"
        for name, kind, onset, seconds in events
    )
    path.with_suffix(".xml").write_text(
        "<PSGAnnotation><EpochLength>30</EpochLength>"
        f"<ScoredEvents>{scored}</ScoredEvents></PSGAnnotation>"
    )
    return path


def eeg(channels, seed, spindles):
    return [sleeper(NIGHT, [seed, channel], spindles) for channel in range(channels)]


def trained(home, write, edits=()):
    """Return a study in which GLU falls with the number of spindles."""
    rng, rows = np.random.default_rng(0), ["ID,GLU"]
    for person, spindles in enumerate(np.linspace(0.5, 5, 16)):
        write(home / f"lab/p{person}.edf", person, spindles)
        rows.append(f"p{person},{120 - 8 * spindles + rng.normal(0, 2):.1f}")
    (home / "results.csv").write_text("\n".join(rows))
    study = create_study(home / "study")
    for edit in (("repeats: 3", "repeats: 1"), *edits):
        study.params.write_text(study.params.read_text().replace(*edit))
    ingest(study, load_params(study.params), IngestRequest(home / "lab", home / "results.csv"))
    run_steps(study.root, "validate", "features", "train", "export", "register")
    return study


@pytest.mark.parametrize(
    ("labels", "names"), [(["EEG Fpz-Cz"], ("Fpz-Cz",)), (HEADBAND, ("AF7", "AF8", "TP9", "TP10"))]
)
def test_planted_spindles_are_found_and_served(tmp_path, labels, names):
    def write(path, seed, spindles):
        return write_night(path, labels, eeg(len(labels), seed, spindles))

    study = trained(tmp_path, write)
    predictor = Predictor(study.root)
    for spindles in (1, 4):
        answer = predictor.predict(write(tmp_path / "new.edf", 99, spindles), saliency=True)
        first = answer.predictions[0]
        assert first.model.name == "GLU-night" and first.model.validated
        assert first.value == pytest.approx(120 - 8 * spindles, abs=8)
    montage = Recipe.load(study.root / "build/models/GLU-night").montage
    assert montage.names == names and all(channel.positions for channel in montage.channels)
    with pytest.raises(HypnomarkError, match=f"{names[0]}.* missing"):
        predictor.predict(write_night(tmp_path / "other.edf", ["C3-M2"], eeg(1, 99, 2)))


def with_mastoid(seed, spindles):
    """C3 and A2. The spindles that both hold come from the amplifier's reference."""
    common = sleeper(NIGHT, [seed, 9], 6)
    return [eeg(1, seed, spindles)[0] + common, common]


@pytest.fixture(scope="module")
def derived(tmp_path_factory):
    """A study of C3-A2 from two channels, without the three epochs in ten that hold an apnoea."""

    def write(path, seed, spindles):
        write_night(path, ["C3", "A2"], with_mastoid(seed, spindles), apnoeas=(1, 4, 7))

    edit = ("exclude_events: []", "exclude_events: [apnoea]")
    return trained(tmp_path_factory.mktemp("derived"), write, [edit])


def test_epochs_with_events_are_counted_apart_and_do_not_fail_validation(derived):
    checked = json.loads((derived.metrics / "validation.json").read_text())
    assert checked["set_aside"] == {"holds a scored apnoea": 48} and checked["with_events"] == 48
    assert (checked["kept"], checked["not_scored"]) == (112, 0)


def test_a_derived_and_a_recorded_channel_get_the_same_answer(derived, tmp_path):
    predictor = Predictor(derived.root)
    apart = predictor.predict(
        write_night(tmp_path / "a.edf", ["C3", "M2"], with_mastoid(99, 4), [2])
    )
    joined = predictor.predict(write_night(tmp_path / "b.edf", ["C3-M2"], eeg(1, 99, 4), [2]))
    assert apart.predictions[0].value == pytest.approx(joined.predictions[0].value, abs=0.2)
    assert apart.predictions[0].epochs == 9
    assert any("C3-A2 is derived" in note for note in apart.notes)
    assert any("1 of 10 epochs hold a scored apnoea" in note for note in apart.notes)


@pytest.mark.parametrize(("label", "doubted"), [("C3-Cz", True), ("C3-AVG", True), ("C3", False)])
def test_another_reference_is_a_doubt_and_an_unstated_one_a_note(derived, tmp_path, label, doubted):
    answer = Predictor(derived.root).predict(write_night(tmp_path / "a.edf", [label], eeg(1, 9, 3)))
    for prediction in answer.predictions:
        assert any("in place of C3-A2" in x for x in prediction.trust.reasons) == doubted
    assert any("reference is not stated" in note for note in answer.notes) != doubted
    assert any("no scored events" in note for note in answer.notes)


def test_a_recording_that_is_all_events_is_refused(derived, tmp_path):
    path = write_night(tmp_path / "a.edf", ["C3-M2"], eeg(1, 9, 3), range(10))
    with pytest.raises(HypnomarkError, match="every epoch holds a scored apnoea"):
        Predictor(derived.root).predict(path)
