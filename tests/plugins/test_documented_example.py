"""The example in docs/plugins.md, from a simulated lab's files to a Bento."""

import json
import subprocess
import sys

import numpy as np
import pytest
from formats import edf
from lab_packages import example
from labs import run_steps, sleeper

import hypnomark
from hypnomark.errors import NoModelError, RegistryError
from hypnomark.params import load_params
from hypnomark.registry import Registry
from hypnomark.studies.bundle import bundle
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study

SMALL = """
contract: {electrodes: [C3, C4], sfreq: 100, min_sfreq: 100}
evaluation: {folds: 3, repeats: 1, permutations: 999}
"""
READING_IT = {"GLU-night", "GLU-night-lasso", "GLU-line_length_N2"}
IN_THE_BENTO = """
import json, sys, hypnomark, ourlab
answer = hypnomark.Predictor.from_bundle("models").predict(sys.argv[1], stage="N2")
print(json.dumps([ourlab.__file__, {x.model.name: x.value for x in answer.predictions}]))
"""


def write_night(path, glucose, seed):
    """The amplitude rises with glucose, and so the line length does."""
    signals = np.array([sleeper(["N2"] * 2, 2 * seed + k) for k in range(2)])
    edf(path, signals * np.exp((glucose - 100) / 50), ["C3", "C4"], sfreq=100)


@pytest.fixture
def study(package, tmp_path):
    package.install_example()
    (lab := tmp_path / "lab").mkdir()
    rows = ["Participant,GLU mg/dL"]
    for person, glucose in enumerate(np.linspace(75, 125, 24).round()):
        write_night(lab / f"Name{person}x.edf", glucose, person)
        rows.append(f"Name{person}x,{glucose}")
    (lab / "results.csv").write_text("\n".join(rows))
    study = create_study(tmp_path / "study")
    quick_network = "  night: true\n  network: {passes: 2}\n"
    study.params.write_text(SMALL + example("yaml").replace("  night: true\n", quick_network))
    ingest(study, load_params(study.params), IngestRequest(lab, lab / "results.csv", stage="N2"))
    return study


def fingerprints(study):
    run_steps(study.root, "prepare")
    return {file.name: file.read_text() for file in (study.local / "fingerprints").iterdir()}


def night_answers(study, night):
    answer = hypnomark.Predictor(study.root).predict(night, stage="N2")
    by_model = {x.model.name: x for x in answer.predictions if x.stage == "night"}
    return by_model, " ".join(answer.warnings)


@pytest.mark.slow
def test_the_example_is_trained_served_bundled_and_counted(package, study, tmp_path, monkeypatch):
    before = fingerprints(study)
    run_steps(study.root, "validate", "features", "associate", "train", "export", "register")
    tables = hypnomark.Study(study.root)
    first_measures, first_test = tables.measures(), tables.associations().iloc[0]
    assert first_measures.attrs["units"]["line_length_N2"] == "uV/s"
    assert first_test.measure == "line_length_N2" and first_test.supported

    write_night(night := tmp_path / "new.edf", glucose=115, seed=99)
    answers, warnings = night_answers(study, night)
    assert answers.keys() == READING_IT and "plug-in" not in warnings
    assert [x.value for x in answers.values()] == pytest.approx([115] * 3, abs=8)

    # The Bento brings the plug-in to a Python that lacks it.
    monkeypatch.setenv("BENTOML_HOME", str(tmp_path / "bentoml"))
    inside = bundle(Registry(study))[1] / "src"
    command = [sys.executable, "-B", "-c", IN_THE_BENTO, night]
    file, values = json.loads(subprocess.check_output(command, cwd=inside))
    assert file.startswith(str(inside))
    assert [values[name] for name in answers] == pytest.approx([x.value for x in answers.values()])
    assert "scikit-learn==" in (inside / "requirements.txt").read_text()

    package.edit("* sfreq", "* sfreq * 2")
    answers, warnings = night_answers(study, night)
    assert "`line_length` differs from the code that GLU-night-lasso was trained with" in warnings
    assert not any(answer.trust.validated for answer in answers.values())
    with pytest.raises(RegistryError, match="differs from the code"):
        bundle(Registry(study))

    after = fingerprints(study)
    assert {x for x in after if after[x] != before[x]} == {"features", "associate", "train"}
    run_steps(study.root, "features", "associate")
    np.testing.assert_allclose(tables.measures().line_length_N2, 2 * first_measures.line_length_N2)
    assert tables.associations().q_value[0] / first_test.q_value == pytest.approx(2, rel=0.01)

    package.uninstall()
    with pytest.raises(NoModelError, match="measure `line_length` is not installed"):
        hypnomark.Predictor(study.root).predict(night, stage="night")
