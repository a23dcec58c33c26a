"""Plug-ins are found by name, and their code counts as part of a study's analysis."""

import shutil

import pytest
from lab_packages import LabPackage, restart

from hypnomark.errors import InputError
from hypnomark.evaluation.analyses import AnalysedTarget, Analysis, corrections_for
from hypnomark.foundation.installation import PACKAGE
from hypnomark.foundation.study import Study
from hypnomark.measures.families import measures_in
from hypnomark.params import parse_params
from hypnomark.plugins import PluginError
from hypnomark.plugins.installed import load
from hypnomark.steps import prepare

MEASURE = "@plugins.measure('size')\ndef size(samples, sfreq): return samples.std(axis=1)\n"
LEARNER = "@plugins.regressor\ndef line(inputs, values, weights, seed): ...\n"
WITH_MEASURE = "features: {measures: [spectra, size]}"
WITH_LEARNER = "train: {night: true, learners: [line]}"


def params_of(text):
    return parse_params(text, "params.yaml")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("features: {measures: [sise]}", "Did you mean `size`"),
        ("features: {measures: [spindels]}", "Did you mean `spindles`"),
        ("train: {night: true, learners: [lines]}", "Did you mean `line`"),
        ("train: {learners: [line]}", "Set `night: true`"),
        ("{pipeline: screening, train: {value_models: [lines]}}", "Did you mean `line`"),
        ("{pipeline: screening, train: {models: [forrest]}}", "Did you mean `forest`"),
        ("{pipeline: staging, train: {models: [line]}}", "unknown model `line`"),
    ],
)
def test_a_name_that_cannot_be_used_gets_a_remedy(package, text, remedy):
    package.install(MEASURE + LEARNER, ["size"], ["line"])
    with pytest.raises(InputError, match=remedy):
        params_of(text)


def test_a_regressor_is_refused_among_a_tables_classifiers(package):
    package.install(LEARNER, learners=["line"])
    with pytest.raises(PluginError, match=r"under `train\.value_models`"):
        params_of("{pipeline: screening, train: {models: [line]}}").train.plugins()


@pytest.mark.parametrize("name", ["spindles", "total_power", "heart_rate"])
def test_a_built_in_name_is_refused(package, name):
    package.install(MEASURE.replace("def size", f"def {name}"), [name])
    features = params_of(f"features: {{measures: [{name}]}}").features
    with pytest.raises(PluginError, match=r"is built in\. Give its entry point another name"):
        measures_in(features.plugins())


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import not_installed", "cannot be imported: ModuleNotFoundError"),
        ("def size(:", "cannot be imported: SyntaxError"),
        ("raise SystemExit", "cannot be imported"),
        ("", "cannot be imported: AttributeError"),
        (MEASURE.replace("('size')", ""), "needs a title"),
        ("def size(samples, sfreq): ...", "Decorate it with `hypnomark.plugins.measure`"),
    ],
)
def test_a_broken_plugin_breaks_only_a_study_that_names_it(package, code, cause):
    package.install(code, ["size"], ["line"])
    unrelated = params_of("features: {measures: [spectra]}")
    assert unrelated.features.plugins() == unrelated.train.plugins() == {}
    with pytest.raises(PluginError, match=rf"measure `size` \(ourlab:size\) .*{cause}"):
        params_of(WITH_MEASURE).features.plugins()


def test_two_packages_cannot_share_a_name(package):
    package.install(MEASURE, ["size"])
    entries = {"hypnomark.measures": {"size": "theirlab:size"}}
    package.install_project(MEASURE, {"name": "theirlab", "entry-points": entries})
    with pytest.raises(PluginError, match="shares its name with"):
        load("measure", "size")


def test_the_digest_covers_the_whole_package_and_not_its_place(package, tmp_path, monkeypatch):
    def digest():
        restart()
        return load("measure", "size").digest

    package.install(MEASURE, ["size"])
    first, own = digest(), package.source.parent
    for incidental in ("__pycache__/a.pyc", ".a.swp", "a.py~"):
        (own / incidental).parent.mkdir(exist_ok=True)
        (own / incidental).write_text("")
    moved = LabPackage(shutil.copytree(package.folder, tmp_path / "elsewhere"))
    moved.source.write_bytes(moved.source.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.syspath_prepend(moved.folder)
    seen = {digest()}
    assert seen == {first}
    for name in ("filters/band.py", "template.csv"):
        (moved.source.parent / name).parent.mkdir(exist_ok=True)
        (moved.source.parent / name).write_text("1")
        seen.add(digest())
    assert len(seen) == 3


def test_a_pipeline_that_would_miss_an_edit_is_refused(package, tmp_path):
    package.install(MEASURE, ["size"])
    shutil.copy(PACKAGE / "studies/released/0.1.0/biomarkers.yaml", tmp_path / "dvc.yaml")
    with pytest.raises(InputError, match="would miss an edit to a plug-in"):
        prepare.run(Study(tmp_path), params_of(WITH_MEASURE))


def analysis_of(text, stages=("N2", "night")):
    target = AnalysedTarget(stages=stages, data="", p_value=0.01)
    return Analysis.of(params_of(text), 40, {"GLU": target})


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        (WITH_MEASURE, (2, 2)),
        (WITH_LEARNER, (1, 2)),
        ("{pipeline: screening, train: {value_models: [line]}}", (1, 2)),
        ("features: {measures: [spectra]}", (1, 1)),
    ],
)
def test_an_edit_is_another_analysis_of_a_study_that_uses_the_plugin(package, text, factors):
    package.install(MEASURE + LEARNER, ["size"], ["line"])
    before = analysis_of(text)
    package.edit("std", "var")
    after = analysis_of(text)
    correction = corrections_for(after, [before, after]).by_target["GLU"]
    assert (correction.association, correction.model) == factors


def test_a_second_model_of_the_night_lowers_no_p_value(package):
    package.install(LEARNER, learners=["line"])
    analysis = analysis_of(WITH_LEARNER, stages=("N2", "night", "night"))
    assert corrections_for(analysis, [analysis]).by_target["GLU"].association == 1


def test_a_study_without_plugins_keeps_its_recorded_digests():
    analysis = analysis_of("{features: {measures: [spectra]}, train: {night: true, seed: 1}}")
    assert (analysis.features, analysis.models) == ("86919dc398af", "095a04da5d3d")
