import csv

import numpy as np
import pytest
from labs import COHORT, run_steps

import hypnomark
from hypnomark import Study
from hypnomark.artifacts.build import Build, SweepIndex
from hypnomark.artifacts.trained_models import read_trained
from hypnomark.errors import InputError
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study as StudyFolder
from hypnomark.models.readout import coarsening

GLUCOSE = {f"Name{person.name}x": person.markers["GLU"] for person in COHORT.people[:-1]}


def test_the_tables_hold_the_sheets_values_and_the_models_score(trained):
    study = hypnomark.Study(trained, trained.parent / "lab/results.csv")
    rows = study.predictions().query("model == 'GLU-night'")
    assert dict(zip(rows.participant, rows.measured, strict=True)) == GLUCOSE
    error = np.abs(rows.measured - rows.predicted).mean()
    assert study.models().set_index("model").mae["GLU-night"] == coarsening.spread(error, len(rows))
    assert hypnomark.Study(trained).recordings().participant.str.fullmatch(r"p\w{10}").all()
    with pytest.raises(InputError, match="None of these ids"):
        hypnomark.Study(trained, ["nobody"]).measures()


def test_a_table_is_written_outside_the_study_with_a_warning(trained, tmp_path):
    study = hypnomark.Study(trained, GLUCOSE)
    with pytest.raises(InputError, match="outside it"):
        study.to_csv("models", trained / "models.csv")
    with pytest.warns(UserWarning, match="not encrypted"):
        study.to_csv("measures", tmp_path / "measures.csv")
    rows = list(csv.DictReader((tmp_path / "measures.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 20 * 19 and {row["participant"] for row in rows} == {*GLUCOSE}


def test_the_reports_methods_and_flow_are_the_studys_own(copy_of_trained):
    shell = copy_of_trained(".dvc")
    run_steps(shell.folder, "report")
    report = (shell.folder / "reports/study.html").read_text("utf-8")
    for words in ("1,999 permutations, without covariates", "in 20 recordings", "middle third"):
        assert words in report
    assert 'download="GLU-night.svg"' in report and ">normal<" not in report


def test_predictions_are_read_from_the_training_files_of_release_0_1_0(copy_of_trained):
    folder = copy_of_trained(".dvc").folder
    expected, build = Study(folder).predictions(), Build(StudyFolder(folder))
    for entry in build.file(build.training).read(SweepIndex).models.values():
        predictions = read_trained(build, entry).scored.predictions
        arrays = {"measured": predictions.measured, "predicted": predictions.predicted}
        build.file(build.training, entry.file).write(Record(), arrays)
    assert len(expected) and Study(folder).predictions().equals(expected)
