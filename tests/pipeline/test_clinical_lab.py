"""Simulated labs with a clinical montage, and no file edited."""

import numpy as np
import pytest
from formats import edf
from labs import run_steps, sleeper

from hypnomark import HypnomarkError, Predictor
from hypnomark.artifacts.build import Build, SweepIndex
from hypnomark.artifacts.trained_models import read_trained
from hypnomark.params import load_params
from hypnomark.prediction.night import NightModel
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study

AASM = ["F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1"]
NIGHT = ["N2"] * 8 + ["N3"] * 2 + ["REM"] * 2


def take(study, path, **options):
    return ingest(study, load_params(study.params), IngestRequest(path, **options))


def noise(path, labels, sfreq):
    rng = np.random.default_rng(list(path.name.encode()))
    return edf(path, rng.normal(0, 20, (len(labels), 30 * sfreq)), labels, sfreq=sfreq)


def test_the_first_ingest_sets_the_contract_and_odd_files_do_not_shrink_it(tmp_path):
    study, odd = (
        create_study(tmp_path / "study"),
        [(AASM[:2], 256), (AASM, 128), (["Cz", *AASM], 512)],
    )
    for k, (labels, sfreq) in enumerate([(AASM, 256)] * 5 + odd):
        noise(tmp_path / f"lab/p{k}.edf", [*labels, "ECG"], sfreq)
    before = study.params.read_text()
    assert take(study, noise(tmp_path / "a.edf", ["ECG"], 200)).refusals
    assert take(study, tmp_path / "lab", dry_run=True).contract
    assert study.params.read_text() == before

    summary = take(study, tmp_path / "lab")
    assert "params.yaml: F3, F4, C3, C4, O1, O2 at 256 Hz" in summary.contract
    assert summary.outcomes == {"added": 7} and "p5.edf" in summary.refusals[0]
    now = study.params.read_text()
    assert "electrodes: [F3, F4, C3, C4, O1, O2]  # " in now and "sfreq: 256  # " in now
    assert take(study, noise(tmp_path / "b.edf", AASM[:2], 200)).refusals
    assert study.params.read_text() == now


def test_bare_matrices_keep_the_default_and_a_stated_rate_stays(tmp_path):
    np.save(tmp_path / "p.npy", np.random.default_rng(0).normal(0, 20, (19, 15000)))
    for rate, expected in ((None, 500), (250, 250)):
        study = create_study(tmp_path / f"study{rate}", sfreq=rate)
        take(study, tmp_path / "p.npy")
        contract = load_params(study.params).contract
        assert (len(contract.electrodes), contract.sfreq) == (19, expected)
        assert "electrodes: auto" not in study.params.read_text()


def write_night(path, seed, spindles, stages=NIGHT):
    edf(path, [sleeper(stages, seed, spindles)], ["C3-M2"], sfreq=100)
    path.with_suffix(".hypnogram.txt").write_text("\n".join(stages))
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One channel. GLU follows the number of spindles, and HDL nothing."""
    home, rng, rows = tmp_path_factory.mktemp("clinic"), np.random.default_rng(0), ["ID,GLU,HDL"]
    for k, spindles in enumerate(np.linspace(0.5, 5, 20)):
        write_night(home / f"lab/p{k}.edf", k, spindles, NIGHT if k else NIGHT[:-2])
        rows.append(f"p{k},{120 - 8 * spindles + rng.normal(0, 3):.1f},{rng.normal(50, 9):.1f}")
    (home / "results.csv").write_text("\n".join(rows))
    study = create_study(home / "study")
    study.params.write_text(study.params.read_text().replace("repeats: 3", "repeats: 1"))
    assert "band power" in take(study, home / "lab", labels=home / "results.csv").contract
    run_steps(study.root, "validate", "features", "train", "export", "register", "report")
    return study


def test_the_night_is_answered_first_and_explained(study, tmp_path):
    predictor = Predictor(study.root)
    answer = predictor.predict(write_night(tmp_path / "new.edf", 99, 4), saliency=True)
    first = answer.predictions[0]
    assert (first.model.name, first.stage, first.epochs) == ("GLU-night", "night", 12)
    assert first.value == pytest.approx(88, abs=8) and first.saliency[0].electrodes == ("C3",)
    assert {p.target for p in answer.predictions} == {"GLU"}
    said = "rests on spindle density (more goes with lower GLU"
    assert said in next(x.summary for x in predictor.models() if x.name == "GLU-night")
    page = (study.reports / "study.html").read_text()
    assert said in page and "The models found nothing for HDL. Examined: band_power" in page


def test_serving_reads_a_night_as_training_did(study, monkeypatch):
    build, seen, answer = Build(study), [], NightModel._outputs
    entry = build.file(build.training).read(SweepIndex).models["GLU-night"]
    trained = read_trained(build, entry).ensemble.probe[:, :-1]
    predictor = Predictor(study.root)
    monkeypatch.setattr(NightModel, "_outputs", lambda *x: seen.append(x[1]) or answer(*x))
    for k in range(5):
        predictor.predict(study.root.parent / f"lab/p{k}.edf", stage="night")
    alike = [np.isclose(trained, x, atol=1e-4, equal_nan=True).all(axis=1).any() for x in seen]
    assert sum(alike) >= 3  # The probe holds 16 of the 20.


def test_a_missing_stage_is_handled_as_in_training_or_the_answer_says_why_not(study, tmp_path):
    predictor = Predictor(study.root, alias="challenger")

    def ask(stages, **options):
        answer = predictor.predict(write_night(tmp_path / "a.edf", 7, 2, stages), **options)
        return answer.predictions[0].stage, " ".join(answer.warnings)

    stage, warnings = ask(NIGHT[:-2])
    assert stage == "night" and "lacks" not in warnings
    stage, warnings = ask(["N2"] * 8 + ["REM"] * 2)
    assert stage == "night" and "It lacks N3" in warnings
    stage, warnings = ask(["N2"] * 8)
    assert stage == "N2" and "No answer from GLU-night, HDL-night" in warnings
    with pytest.raises(HypnomarkError, match="over 2 of N2, N3 and REM"):
        ask(["N2"] * 8, stage="night")
