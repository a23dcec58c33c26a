import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import grimp
import pytest
from ruamel.yaml import YAML

from hypnomark.evaluation.settings import Hypothesis
from hypnomark.foundation.fingerprint import STAGE_CODE, fingerprint, used_files
from hypnomark.foundation.installation import PACKAGE
from hypnomark.foundation.study import Study
from hypnomark.params import parse_params
from hypnomark.steps import PIPELINES, modules_of
from hypnomark.studies.init import study_files


def fingerprinted_stages(pipeline):
    return {name: module for name, module in modules_of(pipeline).items() if name != "prepare"}


def users_of(file, pipeline):
    assert (PACKAGE / file).is_file()
    stages = fingerprinted_stages(pipeline)
    return {name for name, module in stages.items() if PACKAGE / file in used_files(module)}


def file_of(module):
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if (path / "__init__.py").is_file() else path.with_suffix(".py")


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("hypnomark", cache_dir=None, exclude_type_checking_imports=True)
    # The schema imports the sections of all stages. Those that a stage reads are tested apart.
    for section in graph.find_modules_directly_imported_by("hypnomark.params"):
        graph.remove_import(importer="hypnomark.params", imported=section)
    return graph


@pytest.mark.parametrize("stage", STAGE_CODE)
def test_a_stage_declares_all_the_code_that_it_imports(stage, imports):
    module = f"hypnomark.{stage}"
    declared = used_files(module)
    imported = imports.find_upstream_modules(module)
    undeclared = sorted(name for name in imported if file_of(name) not in declared)
    assert not undeclared, f"Add these, or their packages, to STAGE_CODE[{stage!r}]."
    assert all(file.is_file() for file in declared)


def test_every_stage_has_a_declaration_and_every_declaration_a_stage():
    modules = {module for name in PIPELINES for module in fingerprinted_stages(name).values()}
    assert modules == {f"hypnomark.{stage}" for stage in STAGE_CODE}


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_stage_declares_the_code_of_the_parameters_that_it_reads(pipeline):
    params = parse_params(f"pipeline: {pipeline}", "")
    stages = YAML(typ="safe").load(study_files(pipeline)["dvc.yaml"])["stages"]
    for name, module in fingerprinted_stages(pipeline).items():
        for key in stages[name].get("params", []):
            section = getattr(params, key.partition(".")[0])
            schema = Hypothesis if key == "hypotheses" else type(section)
            assert file_of(schema.__module__) in used_files(module), (name, key)


@pytest.mark.parametrize("pipeline", PIPELINES)
@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("report/page.py", {"report"}),
        ("report/templates/style.css", {"report"}),
        ("steps/register.py", {"register"}),
        ("registry/publishing.py", {"export", "register", "report"}),
        ("cli/study.py", set()),
        ("service/api.py", set()),
        ("studies/ingest.py", set()),
    ],
)
def test_a_change_to_what_follows_training_does_not_retrain(file, stages, pipeline):
    assert users_of(file, pipeline) == stages


@pytest.mark.parametrize("file", ["training/__init__.py", "evaluation/__init__.py"])
def test_a_change_to_training_retrains_and_keeps_the_features(file):
    stages = users_of(file, "biomarkers")
    assert "train" in stages and not stages & {"validate", "features"}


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
        assert len(ours) > 15 and not ours - used_files(module.__name__)


def test_the_place_and_the_line_ends_make_no_difference(tmp_path):
    for path in Path(shutil.copytree(PACKAGE, tmp_path / "hypnomark")).rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    code = "from hypnomark.foundation.fingerprint import *\n"
    code += "print(PACKAGE, fingerprint('hypnomark.steps.train'))"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert output == [str(tmp_path / "hypnomark"), fingerprint("hypnomark.steps.train")]


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_new_study_names_no_source_file_and_no_shell_syntax(pipeline):
    text = study_files(pipeline)["dvc.yaml"]
    stages = YAML(typ="safe").load(text)["stages"]
    assert list(stages) == list(modules_of(pipeline)) and ".py" not in text
    for name, stage in stages.items():
        assert stage["cmd"] == f"hypnomark step {name}"
        assert name == "prepare" or f".hypnomark/fingerprints/{name}" in stage["deps"]
