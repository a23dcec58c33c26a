import subprocess
import sys

import mne
import numpy as np
import pytest
from formats import NAMES, edf
from labs import COHORT, SCORING, run_steps

from hypnomark import HypnomarkError, Predictor


@pytest.fixture(scope="module")
def predictor(trained):
    return Predictor(trained)


@pytest.fixture(scope="module")
def eeg(newcomer):
    return mne.io.read_raw(newcomer, verbose="error").get_data()[:, :45000] * 1e6


def test_a_scored_night_is_combined_for_each_stage(predictor, newcomer, tmp_path):
    (tmp_path / "scoring.txt").write_text("\n".join(SCORING))
    found = predictor.predict(newcomer, hypnogram=tmp_path / "scoring.txt").predictions
    assert [(p.model.name, p.epochs) for p in found] == [
        ("GLU-night", 6),
        ("GLU-N2", 3),
        ("GLU-N3", 3),
    ]
    for p in found:
        assert p.interval[0] < COHORT.people[-1].markers["GLU"] < p.interval[1]
        assert sum(p.probabilities.values()) == pytest.approx(1)


def test_form_order_and_unit_do_not_change_the_answer(predictor, eeg, tmp_path):
    raw = mne.io.RawArray(eeg * 1e-6, mne.create_info(NAMES, 500, "eeg"), verbose="error")
    forms = [
        edf(tmp_path / "a.edf", eeg[::-1] / 1000, NAMES[::-1], "mV", 500),
        raw,
        mne.make_fixed_length_epochs(raw, 30, verbose="error"),
        [edf(tmp_path / f"{k}.edf", x, sfreq=500) for k, x in enumerate(np.split(eeg, 3, axis=1))],
    ]
    values = [predictor.predict(form, stage="N2").predictions[0].value for form in forms]
    assert values == pytest.approx([values[0]] * 4, abs=0.01)


def test_a_short_unscored_recording_never_picks_a_stage_silently(predictor, newcomer):
    answer = predictor.predict(newcomer)
    assert {p.stage for p in answer.predictions} == {"N2", "N3"}
    assert any("Give --stage" in warning for warning in answer.warnings)


def test_the_contract_holds_in_prediction(predictor, eeg, tmp_path):
    flat = eeg.copy()
    flat[2, :5000] = 0
    answer = predictor.predict(edf(tmp_path / "a.edf", flat, sfreq=500), stage="N2")
    assert answer.predictions[0].epochs == 2 and "flat for over 2 s (F3)" in answer.warnings[0]
    for signals, cause in ((eeg[:17], "O1, O2 are missing"), (eeg[:, :5000], "not 30 s long")):
        with pytest.raises(HypnomarkError, match=cause):
            predictor.predict(edf(tmp_path / "b.edf", signals, sfreq=500), stage="N2")


def test_eeg_unlike_the_training_data_gets_a_warning(predictor, eeg, tmp_path):
    def warned(signals):
        answer = predictor.predict(edf(tmp_path / "a.edf", signals, sfreq=500), stage="N2")
        assert answer.predictions[0].unfamiliar == any("unlike what" in x for x in answer.warnings)
        return answer.predictions[0].unfamiliar

    assert warned(np.random.default_rng(0).permutation(eeg)) and not warned(eeg)


def test_saliency_of_several_models_equals_that_of_each_alone(predictor, newcomer):
    both = predictor.with_alias("challenger")
    together = both.predict(newcomer, stage="N2", saliency=True).predictions
    alone = [
        both.predict(newcomer, target=t, stage="N2", saliency=True).predictions[0]
        for t in ("GLU", "HDL")
    ]
    assert list(together) == alone and alone[0].saliency != alone[1].saliency
    assert alone[0].saliency[-1].pairs[0].feature == "coh:theta"


def test_it_needs_no_key_and_no_training_stack(trained, newcomer, monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", "absent")
    code = f"""
import sys, hypnomark, hypnomark.service.local
predictor = hypnomark.Predictor({str(trained)!r})
predictor.predict({str(newcomer)!r}, saliency=True), predictor.hypnogram({str(newcomer)!r})
heavy = "torch dvc mlflow great_expectations yasa lightgbm sklearn pandas numba"
print(sorted(set(heavy.split()) & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[]"


def test_a_model_carries_its_cleaning_and_its_learnt_reference(copy_of_trained, eeg, tmp_path):
    shell = copy_of_trained("registry", ".dvc")
    shell.edit_params("reference: null", "reference: average")
    shell.edit_params("coherence: [coh]", 'stacked: ["tangent:theta", "coh:theta/wpli:theta"]')
    shell.edit_params("stages: null", "stages: [N2]")
    shell.edit_params(
        "[spectra, spindles, slow_waves, coupling, architecture, breathing, heart]", "[]"
    )
    run_steps(shell.folder, "features", "train", "export", "register")
    (shell.folder / "params.yaml").write_text("unread")
    predictor = Predictor(shell.folder, alias="challenger")

    def value(signals):
        answer = predictor.predict(
            edf(tmp_path / "a.edf", signals, sfreq=500), target="GLU", stage="N2"
        )
        assert not any("unlike" in warning for warning in answer.warnings)
        return answer.predictions[0].value

    assert value(3 * (eeg - eeg[9] / 2)) == pytest.approx(value(eeg), abs=0.05)
