"""A plug-in's scikit-learn model is exported exactly, or refused."""

import numpy as np
import pytest
from labs import feature_table, run_steps, write_table

from hypnomark import Predictor
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.params import load_params
from hypnomark.plugins import PluginError
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import ingest
from hypnomark.studies.init import create_study
from hypnomark.training.ensemble import Ensemble
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.plugin_models import fit_plugin
from hypnomark.training.row_models import LabelledRows

CODE = """
from sklearn import discriminant_analysis, ensemble, linear_model, neighbors, tree

@plugins.{kind}
def ours(x, y, weights, seed):
    return {model}
"""


def fitted(package, kind, model, classes=3):
    """Fit simulated rows whose first column gives the result. One further class has no row."""
    package.install(CODE.format(kind=kind, model=model), learners=["ours"])
    inputs = np.random.default_rng(0).normal(size=(90, 4)).astype(np.float32)
    levels = 1 + np.argsort(np.argsort(inputs[:, 0])) * classes // 90
    values = 100 + 10 * inputs[:, 0].astype(float) if kind == "regressor" else None
    inputs[::7, 1] = np.nan
    rows = LabelledRows(inputs, levels, np.ones(90), values)
    return rows, fit_plugin("ours", rows, classes + 1, seed=0)


@pytest.mark.parametrize(
    ("kind", "model", "classes"),
    [
        ("regressor", "linear_model.HuberRegressor()", 2),
        ("regressor", "linear_model.Ridge(fit_intercept=False)", 2),
        ("regressor", "tree.DecisionTreeRegressor(min_samples_leaf=3)", 2),
        ("regressor", "ensemble.RandomForestRegressor(5, min_samples_leaf=3, random_state=0)", 2),
        ("classifier", "discriminant_analysis.LinearDiscriminantAnalysis()", 2),
        ("classifier", "linear_model.LogisticRegression()", 3),
        ("classifier", "ensemble.ExtraTreesClassifier(20, min_samples_leaf=3, random_state=0)", 3),
    ],
)
def test_the_exported_model_answers_like_the_plugins_own(package, kind, model, classes):
    rows, model = fitted(package, kind, f"{model}.fit(x, y)", classes)
    expected = model.predict(rows.inputs) + model.rounding
    ensemble = Ensemble((model.member,), None, rows.inputs, expected)
    answers = load_function(export_answers(Tracer(), "ours", ensemble))(rows.inputs)
    np.testing.assert_allclose(answers, expected, atol=1e-3)
    if kind == "regressor":
        assert np.abs(answers[:, 0] - rows.values).mean() < 3
    else:
        assert (answers.argmax(axis=1) == rows.levels).mean() > 0.85


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("x[0, 99]", r"raised IndexError.* at line 8 of __init__\.py"),
        ("None", "NoneType, which is not fitted or cannot be exported"),
        ("linear_model.Ridge()", "not fitted"),
        ("neighbors.KNeighborsRegressor().fit(x, y)", "cannot be exported"),
        ("linear_model.LogisticRegression().fit(x, y > 0)", "not a fitted regressor"),
        ("linear_model.PoissonRegressor().fit(x, y**2)", "not linear"),
        ("linear_model.Ridge().fit(x[:, :2], y)", "2 columns, and was given 4"),
        ("linear_model.Ridge().fit(x, np.c_[y, y])", r"the shape \(90, 2\)"),
        ("type('Odd', (), {'coef_': np.full(4, np.inf), 'intercept_': 0})", "infinite"),
        ("tree.DecisionTreeRegressor().fit(x, y)", "min_samples_leaf=3"),
    ],
)
def test_a_model_that_cannot_be_served_is_refused(package, model, cause):
    with pytest.raises(PluginError, match=rf"learner `ours` \(ourlab:ours\) .*{cause}"):
        fitted(package, "regressor", model)


QUICK = """
pipeline: screening
train: {models: [ours], trials: 2}
evaluation: {repeats: 1, folds: 3, inner_folds: 2, permutations: 199}
"""


def test_a_table_study_retrains_an_edited_learner_and_serves_without_it(package, tmp_path):
    model = "linear_model.LogisticRegression(C=1).fit(x, y, weights)"
    package.install(CODE.format(kind="classifier", model=model), learners=["ours"])
    study = create_study(tmp_path / "study", "screening")
    study.params.write_text(QUICK)
    table = write_table(tmp_path / "table.csv", feature_table(60, 4, effect=2))
    ingest(study, load_params(study.params), IngestRequest(table, targets=("ill",)))
    run_steps(study.root, "validate", "train")

    package.edit("C=1", "C=-1")
    with pytest.raises(PluginError, match="InvalidParameterError"):
        run_steps(study.root, "train")
    package.edit("C=-1", "C=1")
    run_steps(study.root, "train", "export", "register")

    package.uninstall()
    answers = Predictor(study.root).predict(table).predictions
    assert answers[0].model.validated
    assert sum(answer.label == str(k % 2) for k, answer in enumerate(answers)) > 48
