"""One suite over every model of rows or signals."""

import numpy as np
import optuna
import pytest

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.training.catalogue import models
from hypnomark.training.ensemble import Ensemble
from hypnomark.training.estimators import estimator_names
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.row_models import LabelledRows, fit_classifier, source_of
from hypnomark.training.settings import RowNetworkSettings

MODELS = models("signals", "vectors")


def rows_for(model, classes, seed):
    rng, levels = np.random.default_rng(seed), np.resize(classes, 90)
    if "signals" in MODELS[model]:
        inputs = np.sin(np.arange(3000) * (0.1 + levels[:, None, None] * 0.9)) + rng.normal(
            0, 0.3, (90, 2, 3000)
        )
    else:
        inputs = 1000 + 50 * (rng.normal(size=(90, 8)) + 3 * np.eye(4).repeat(2, axis=1)[levels])
        inputs[rng.random(inputs.shape) < 0.03] = np.nan
    return LabelledRows(inputs.astype(np.float32), levels, np.ones(90))


def exported(learnt, probe):
    ensemble = Ensemble((learnt.member,), None, probe, learnt.predict(probe))
    return load_function(export_answers(Tracer(), "model", ensemble))


@pytest.mark.parametrize("model", MODELS)
def test_it_learns_and_its_graph_answers_any_batch_as_it_does(model):
    network = RowNetworkSettings(passes=8, batch_size=15, learning_rate=0.005)
    new = rows_for(model, [0, 1, 3], seed=1)
    learnt = fit_classifier(model, rows_for(model, [0, 1, 3], seed=0), 4, network, seed=0)
    graph = exported(learnt, new.inputs[:20])
    assert np.mean(graph(new.inputs).argmax(axis=1) == new.levels) > 0.8
    assert graph(new.inputs[:1])[0, 2] < -20  # the class that it never saw


@pytest.mark.parametrize("model", estimator_names())
def test_any_tuned_estimator_of_two_classes_exports_and_repeats_itself(model):
    study, rows = (
        optuna.create_study(sampler=optuna.samplers.RandomSampler(0)),
        rows_for(model, [0, 1], 0),
    )
    for _ in range(4):
        settings = source_of(model).space(study.ask())
        first, again = (
            fit_classifier(model, rows, 2, RowNetworkSettings(), 0, settings) for _ in range(2)
        )
        np.testing.assert_array_equal(
            *(exported(x, rows.inputs)(rows.inputs) for x in (first, again))
        )


def test_a_graph_that_differs_is_refused():
    rows = rows_for("logistic", [0, 1], 0)
    learnt = fit_classifier("logistic", rows, 2, RowNetworkSettings(), 0)
    learnt.member.layers[0].arrays["bias"] += np.float32([0.05, 0])
    with pytest.raises(HypnomarkError, match="not exported"):
        exported(learnt, rows.inputs)


def test_nearest_neighbours_hold_no_training_row():
    rows = rows_for("knn", [0, 1], 0)
    member = fit_classifier("knn", rows, 2, RowNetworkSettings(), 0).member
    scaled = member.scaler(rows.inputs)
    assert np.linalg.norm(scaled[:, None] - member.layers[0].arrays["points"], axis=2).min() > 0.1
