import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from hypnomark.foundation.fingerprint import fingerprint, used_files
from hypnomark.foundation.installation import PACKAGE
from hypnomark.foundation.study import Study
from hypnomark.params import parse_params
from hypnomark.steps import PIPELINES, modules_of
from hypnomark.studies.init import study_files


def users_of(file, pipeline="biomarkers"):
    params, stages = parse_params(f"pipeline: {pipeline}", ""), modules_of(pipeline)
    assert (PACKAGE / file).is_file()
    return {
        s for s in stages.keys() - {"prepare"} if PACKAGE / file in used_files(stages[s], params)
    }


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("steps/features.py", {"features"}),
        ("features/ica.py", {"features", "register"}),  # which scores champions on new people
        ("validation/suite.py", {"validate"}),
        ("training/loop.py", {"train"}),
        ("evaluation/gate.py", {"train"}),
        ("execution/metric_files.py", {"train"}),
        ("training/architectures/row_column.py", {"train", "export"}),  # loaded by name
        ("registry/publishing.py", {"register"}),
        ("report/templates/style.css", {"report"}),
        ("cli/study.py", set()),
        ("service/api.py", set()),
        ("studies/ingest.py", set()),
    ],
)
def test_a_file_counts_for_the_stages_that_use_it(file, stages):
    assert users_of(file) == stages


def test_code_that_is_reached_through_the_parameters_counts():
    assert "validate" in users_of("validation/leads.py", "staging")
    assert "validate" not in users_of("validation/leads.py")


def test_every_file_that_runs_in_a_stage_counts_for_it(copy_of_trained):
    study = Study(copy_of_trained("features", "training", ".dvc").folder)
    params = parse_params("{targets: {columns: [GLU]}, train: {stages: [N2]}}", "")
    for stage in ("features", "train"):
        module, ran = import_module(modules_of("biomarkers")[stage]), set()
        sys.settrace(lambda frame, *_, ran=ran: ran.add(frame.f_code.co_filename))
        try:
            module.run(study, params)
        finally:
            sys.settrace(None)
        ours = {path for path in map(Path, ran) if path.is_relative_to(PACKAGE)}
        assert len(ours) > 15 and not ours - used_files(module.__name__, params)


def test_the_place_and_the_line_ends_make_no_difference(tmp_path):
    for path in Path(shutil.copytree(PACKAGE, tmp_path / "hypnomark")).rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    code = "from hypnomark.foundation.fingerprint import *\n"
    code += "print(PACKAGE, fingerprint('hypnomark.steps.train', 0))"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert said == [str(tmp_path / "hypnomark"), fingerprint("hypnomark.steps.train", 0)]


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_new_study_names_no_source_file_and_no_shell_syntax(pipeline):
    text = study_files(pipeline)["dvc.yaml"]
    stages = YAML(typ="safe").load(text)["stages"]
    assert list(stages) == list(modules_of(pipeline)) and ".py" not in text
    for name, stage in stages.items():
        assert stage["cmd"] == f"hypnomark step {name}"
        assert name == "prepare" or f".hypnomark/fingerprints/{name}" in stage["deps"]
