"""What an answer says that it was computed from, and when it counts as validated."""

import csv
import io
import shutil

import mne
import numpy as np
import pytest
from formats import NAMES, edf
from labs import SCORING

from hypnomark import HypnomarkError, Predictor
from hypnomark.prediction.trust import trust_in_change, trust_in_level


@pytest.fixture(scope="module")
def predictor(trained):
    return Predictor(trained)


@pytest.fixture(scope="module")
def nights(trained):
    """Three people's nights, each with a hypnogram beside it."""
    return sorted((trained.parent / "lab").glob("*.edf"))[:3]


@pytest.fixture(scope="module")
def eeg(newcomer):
    """Three epochs of N2."""
    return mne.io.read_raw(newcomer, verbose="error").get_data()[:, :45000] * 1e6


def leader(answer):
    (prediction,) = (p for p in answer.predictions if p.leading)
    return prediction


def test_an_ordinary_night_is_validated_and_names_its_files(predictor, nights):
    answer = predictor.predict(nights[0])
    (source,) = answer.sources
    assert leader(answer).stage == "night" and leader(answer).trust.validated
    assert (source.staging, source.hypnogram) == ("scored", f"{nights[0].stem}.hypnogram.txt")
    assert nights[0].name in source.description and answer.name == nights[0].stem


def test_each_night_gets_the_answer_that_it_gets_alone(predictor, nights):
    together = predictor.predict(nights)
    values = [leader(predictor.predict(night)).value for night in nights]
    assert [(p.source, p.value) for p in together.predictions if p.leading] == [*enumerate(values)]
    assert not any(source.pooled for source in together.sources)


def test_pooled_files_say_so(predictor, eeg, tmp_path):
    def write(*names):
        parts = zip(names, np.split(eeg, 3, axis=1), strict=True)
        return [edf(tmp_path / f"{name}.edf", part, sfreq=500) for name, part in parts]

    series, unrelated = write("e1", "e2", "e3"), write("a", "b", "c")
    for files, pool in ((series, False), (unrelated, True)):
        answer = predictor.predict(files, stage="N2", pool=pool)
        (source,) = answer.sources
        assert source.pooled and "3 files pooled" in source.description
        assert (leader(answer).epochs, source.staging) == (3, "stated")
    assert len(predictor.predict(unrelated, stage="N2").sources) == 3


def test_with_the_stage_unknown_nothing_leads_or_is_validated(predictor, newcomer):
    answer = predictor.predict(newcomer)
    found = {(p.leading, p.trust.validated, p.trust.tag) for p in answer.predictions}
    assert found == {(False, False, "stage unknown")} and answer.sources[0].staging == "unknown"


def test_a_doubtful_reading_is_not_validated(predictor, eeg, tmp_path):
    def tag(signals, **options):
        np.save(tmp_path / "a.npy", signals)
        return leader(predictor.predict(tmp_path / "a.npy", stage="N2", **options)).trust.tag

    assert tag(eeg, channels=NAMES) == "sampling rate assumed"
    assert tag(eeg, sfreq=500) == "channel order assumed"
    assert tag(eeg, sfreq=500, channels=NAMES) == "validated"  # The unit is still guessed.
    assert tag(eeg[:, :15000]) == "validated"  # It has just the shape of the model's epoch.
    flat = eeg.copy()
    flat[2, :5000] = 0
    assert tag(flat, sfreq=500, channels=NAMES) == "validated"
    flat[2, 15000:20000] = 0
    assert tag(flat, sfreq=500, channels=NAMES) == "most epochs set aside"
    shuffled = np.random.default_rng(0).permutation(eeg)
    assert tag(shuffled, sfreq=500, channels=NAMES) == "unlike the training data"


@pytest.mark.parametrize(
    ("model", "level", "change"),
    [
        ({"effect": "both"}, "validated", "validated"),
        ({"effect": "between"}, "validated", "not validated for change"),
        ({"effect": "within"}, "validated for change only", "validated"),
        ({"effect": "both", "value_validated": False}, *["validated for the level only"] * 2),
        ({"validated": False, "outcome": "nothing"}, *["not validated"] * 2),
        ({"validated": False, "outcome": "explained"}, *["explained by the covariates"] * 2),
        ({"validated": False, "outcome": "revoked"}, *["no longer validated"] * 2),
    ],
)
def test_the_model_s_evidence_limits_the_trust(predictor, nights, model, level, change):
    p = predictor.predict(nights[0], stage="N2").predictions[0]
    p = p.model_copy(update={"model": p.model.model_copy(update=model)})
    recipe = predictor.store.models[p.model.name].recipe
    for judge, tag in ((trust_in_level, level), (trust_in_change, change)):
        trust = judge(p, recipe, [])
        assert trust.tag == tag and trust.validated == (tag == "validated") == (not trust.reasons)


@pytest.mark.parametrize(("kind", "name"), [("marker", "the EEG"), ("table", "the table")])
def test_a_reason_names_what_the_model_reads(predictor, nights, kind, name):
    p = predictor.predict(nights[0], stage="N2").predictions[0]
    explained = p.model.model_copy(update={"validated": False, "outcome": "explained"})
    recipe = predictor.store.models[p.model.name].recipe.model_copy(update={"kind": kind})
    (reason,) = trust_in_level(p.model_copy(update={"model": explained}), recipe, []).reasons
    assert reason.startswith(f"What {name} tells is explained")


def test_a_baseline_without_a_hypnogram_says_what_it_lacks(predictor, nights, newcomer, tmp_path):
    answer = predictor.predict(nights[0], baseline=newcomer)
    night, *stages = answer.predictions
    assert night.change is None and any("baseline has no hypnogram" in x for x in answer.warnings)
    assert {p.change.trust.tag for p in stages} == {"baseline: stage unknown"}

    (scoring := tmp_path / "scoring.txt").write_text("\n".join(SCORING))
    answer = predictor.predict(nights[0], baseline=newcomer, baseline_hypnogram=scoring)
    change, alone = leader(answer).change, leader(predictor.predict(newcomer, hypnogram=scoring))
    assert (change.baseline_value, change.baseline_interval) == (alone.value, alone.interval)
    assert answer.sources[0].baseline_hypnogram == "scoring.txt" and answer.name.endswith("-vs-new")


def test_a_copy_of_a_recording_is_refused_as_its_baseline(predictor, eeg, tmp_path):
    after = edf(tmp_path / "after.edf", eeg, sfreq=500)
    before = edf(tmp_path / "before.edf", eeg[::-1] / 1000, NAMES[::-1], "mV", 500)
    with pytest.raises(HypnomarkError, match=r"before\.edf: it holds the same data as after\.edf"):
        predictor.predict(after, baseline=before, stage="N2")


def test_the_command_gives_a_folder_a_row_for_each_night(models_only, nights, tmp_path):
    (folder := tmp_path / "nights").mkdir()
    for night, name in zip(nights, ("=Zoë", "ben"), strict=False):
        shutil.copy(night, folder / f"{name}.edf")
        (folder / f"{name}.txt").write_text("\n".join(SCORING))
    (folder / "bad.edf").write_bytes(b"0       cut short")
    output = tmp_path / "answers.csv"
    done = models_only.run("hypnomark", "predict", folder, "--csv", output, ok=False)
    printed = [line.split()[0] for line in done.stdout.splitlines()[1:-1]]
    assert done.returncode == 1 and printed == ["=Zoë.edf", "bad.edf", "ben.edf"]

    text = output.read_bytes().decode()
    assert text == Predictor(models_only.folder).predict(folder, csv=True).csv
    assert text.startswith("\ufefffile,row,participant,target,stage,label,probability,value,low,")
    rows = [row for row in csv.DictReader(io.StringIO(text[1:])) if row["leading"] != "false"]
    assert [(row["file"], row["validated"], "damaged" in row["error"]) for row in rows] == [
        ("'=Zoë.edf", "true", False),
        ("bad.edf", "false", True),
        ("ben.edf", "true", False),
    ]
    assert "bad.edf" not in rows[0]["warnings"] and rows[2]["hypnogram"] == "ben.txt"
    again = models_only.run("hypnomark", "predict", folder, "--csv", output, ok=False)
    assert "exists already" in again.stderr and output.read_bytes().decode() == text
