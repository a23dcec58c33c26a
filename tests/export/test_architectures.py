"""What every architecture must do. A new file under training/architectures is tested unasked."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
import torch
from synthetic import dataset, plan, train

from hypnomark.errors import HypnomarkError
from hypnomark.execution.cache import digest
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.recipe import SALIENCY_FILE
from hypnomark.models.saliency import explain, gradient_function
from hypnomark.training.architectures import architecture_names
from hypnomark.training.export.gradient import InputGradient, export_gradient
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.network import Network
from hypnomark.training.settings import NetworkSettings

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", params=architecture_names())
def learner(request):
    network = {"architecture": request.param, "passes": 12, "learning_rate": 0.002}
    evaluation = {"folds": 3, "repeats": 2}
    data = dataset(24, 8, effect=6)
    return plan(data, train={"network": network}, evaluation=evaluation)[0][0]


@pytest.fixture(scope="module")
def model(learner):
    return train(learner)[0]


@pytest.fixture(scope="module")
def tracer():
    return Tracer()


def test_it_learns_and_logs_its_curves(model):
    assert model.scored.scores.value.per_person.spearman > 0.7
    curves = model.log.curves
    assert curves["train_loss"][-1] < curves["train_loss"][0]
    assert min(curves["gradient_norm"]) > 0


def test_the_same_seed_gives_the_same_model(learner, model):
    torch.manual_seed(123)
    (again,) = train(learner)
    assert digest(dict(again)) == digest(dict(model))


def test_onnx_answers_in_the_target_s_unit_for_any_batch(tracer, model, learner):
    content, problem = export_answers(tracer, "X", model.ensemble), learner.problem
    session, images = onnxruntime.InferenceSession(content), problem.images("coherence")
    (outputs,) = session.run(None, {"images": images})
    values = problem.grouping.by_visit(outputs)[:, -1]
    np.testing.assert_allclose(values, problem.targets[0].values, atol=6)
    np.testing.assert_allclose(session.run(None, {"images": images[:1]})[0], outputs[:1], atol=1e-4)
    assert b"site-packages" not in content


def test_a_reused_graph_gets_the_new_weights_and_a_mismatch_is_refused(tracer, model):
    other = deepcopy(model.ensemble)
    other.members[1].network.weights["head.bias"] += 0.001
    first = export_answers(tracer, "X", model.ensemble)
    assert first != export_answers(tracer, "X", replace(other, expected=other.expected + 0.0005))
    with pytest.raises(HypnomarkError, match="differ by"):
        export_answers(tracer, "X", other)


@pytest.mark.parametrize(
    ("name", "planes", "weights"), [("reference", 1, 3.0e6), ("row_column", 5, 11e3)]
)
def test_sizes_are_as_documented(name, planes, weights):
    network = Network((planes, 19, 19), 3, NetworkSettings(architecture=name))
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(weights, rel=0.04)


def exported_gradient(tracer, ensemble, folder):
    (folder / SALIENCY_FILE).write_bytes(export_gradient(tracer, "X", ensemble))
    return gradient_function(folder)


def test_saliency_equals_autograd(tracer, model, tmp_path):
    images, module = model.ensemble.probe[:3], InputGradient(model.ensemble)

    def outputs(x):
        each = [network((x - module.mean) * module.gain) for network in module.networks]
        return torch.stack(each).mean(0).sum(0) * module.output_gain

    jacobian = torch.autograd.functional.jacobian(outputs, torch.tensor(images))
    expected = (jacobian.transpose(0, 1) * module.spread).numpy()
    gradient = exported_gradient(tracer, model.ensemble, tmp_path)
    np.testing.assert_allclose(gradient(images), expected, atol=1e-5)
    assert np.abs(expected[0] - expected[2]).max() > 1e-3


def test_saliency_finds_the_planted_pair_and_follows_the_weights(tracer, model, tmp_path):
    def maps(ensemble):
        gradient = exported_gradient(tracer, ensemble, tmp_path)
        return explain(model.specification, gradient, ensemble.probe)

    low, _, high, value = maps(model.ensemble)
    for saliency, rises in ((low, False), (high, True), (value, True)):
        first = saliency.pairs[0]
        assert (first.electrodes, first.feature, first.rises) == (("Fp2", "F7"), "coh:alpha", rises)
    assert set(np.argsort(value.scalp)[-2:]) == {1, 4}

    scrambled, rng = deepcopy(model.ensemble), np.random.default_rng(0)
    for member in scrambled.members:
        for weights in member.network.weights.values():
            weights[...] = rng.normal(0, 0.05, weights.shape)
    assert np.abs(np.subtract(maps(scrambled)[-1].matrix, value.matrix)).max() > 0.05


def test_a_large_value_with_a_small_spread_is_exported(tracer, model):
    offset, gain = np.array([0, 0, 0, 4011.0]), np.array([1, 1, 1, 0.8])
    year = replace(model.ensemble.output_scale, offset=offset, gain=gain, log=np.zeros(4, bool))
    ensemble = replace(model.ensemble, output_scale=year)
    outputs = load_function(export_answers(tracer, "year", ensemble))(ensemble.probe)
    assert outputs[:, -1].mean() == pytest.approx(4011, abs=1)
