"""A table study of twins, one of whose results has a misplaced decimal point."""

import numpy as np
from labs import run_steps, write_table

from hypnomark import Study
from hypnomark.artifacts.build import Build, JudgedSweep
from hypnomark.params import load_params
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import ingest
from hypnomark.studies.init import create_study

PARAMS = """
pipeline: screening
targets: {family: Pair, outliers: limit}
train: {value_models: [ridge]}
evaluation: {repeats: 1, folds: 3, inner_folds: 2, permutations: 199}
"""


def test_both_are_noted_and_the_predictions_hold_the_result_as_measured(tmp_path):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 3)).round(4)
    glucose = (100 + 8 * features[:, 0] + rng.normal(0, 3, 40)).round(1)
    glucose[7] = 987.0
    table = [["participant", "a", "b", "c"]]
    table += [[f"Name{k}x", *map(str, row)] for k, row in enumerate(features)]
    sheet = [["participant", "GLU", "Pair"]]
    sheet += [[f"Name{k}x", str(value), str(1 + k // 2)] for k, value in enumerate(glucose)]
    study = create_study(tmp_path / "study", "screening")
    study.params.write_text(PARAMS)
    labels = write_table(tmp_path / "results.csv", sheet)
    request = IngestRequest(write_table(tmp_path / "table.csv", table), labels=labels)
    ingest(study, load_params(study.params), request)

    run_steps(study.root, "validate", "train", "export")

    assert sorted(Study(study.root).predictions().measured) == sorted(glucose)
    build = Build(study)
    sweep = build.file(build.training).read(JudgedSweep)
    evidence = sweep.models["GLU"].evidence
    assert evidence.validated and evidence.value.per_person.mae < 6
    assert evidence.participants == 40 and evidence.protocol.endswith("folds by family")
    notes = " ".join(sweep.notes)
    assert "GLU: 1 result lies far beyond" in notes and "the 40 people form 20 families" in notes
