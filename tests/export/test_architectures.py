"""What every architecture must do. A new file under training/architectures is tested unasked."""

from copy import deepcopy

import numpy as np
import onnxruntime
import pytest
import torch
from synthetic import dataset, plan

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.recipe import SALIENCY_FILE
from hypnomark.models.saliency import explain, gradient_function
from hypnomark.training.architectures import architecture_names
from hypnomark.training.export.ensemble import Ensemble
from hypnomark.training.export.exporter import Exporter, differences, require_close
from hypnomark.training.network import Network
from hypnomark.training.settings import NetworkSettings
from hypnomark.training.sweep import run_job


@pytest.fixture(scope="module", params=architecture_names())
def job(request):
    network = {"architecture": request.param, "passes": 12, "learning_rate": 0.002}
    evaluation = {"folds": 3, "repeats": 2}
    (job,), _ = plan(dataset(24, 8, effect=6), train={"network": network}, evaluation=evaluation)
    return job


@pytest.fixture(scope="module")
def model(job):
    return next(run_job(job))


@pytest.fixture(scope="module")
def ensemble(model):
    return Ensemble(model.arrays, model.record.network)


@pytest.fixture(scope="module")
def exporter():
    return Exporter()


def export(exporter, module, model):
    return exporter.answers("X", module, model.arrays["probe"])


def test_it_learns_and_logs_its_curves(model):
    assert model.record.recipe.evidence.value.per_person.spearman > 0.7
    curves = model.record.log.curves
    assert curves["train_loss"][-1] < curves["train_loss"][0]
    assert min(curves["gradient_norm"]) > 0


def test_the_same_seed_gives_the_same_model(job, model):
    torch.manual_seed(123)
    again = next(run_job(job))
    assert again.record == model.record
    for name, array in model.arrays.items():
        np.testing.assert_array_equal(array, again.arrays[name])


def test_onnx_answers_in_the_target_s_unit_for_any_batch(exporter, ensemble, model, job):
    content = export(exporter, ensemble, model)
    session, images = onnxruntime.InferenceSession(content), job.problem.images("coherence")
    (outputs,) = session.run(None, {"images": images})
    values = job.problem.sample.by_visit(outputs)[:, -1]
    np.testing.assert_allclose(values, job.problem.targets[0].values, atol=6)
    np.testing.assert_allclose(session.run(None, {"images": images[:1]})[0], outputs[:1], atol=1e-4)
    assert b"site-packages" not in content


def test_a_reused_graph_gets_the_new_weights_and_a_mismatch_is_refused(exporter, ensemble, model):
    other = deepcopy(ensemble)
    other.members[1].head.bias.data += 0.001
    first, second = export(exporter, ensemble, model), export(exporter, other, model)
    assert first != second
    with pytest.raises(HypnomarkError, match="differ by"):
        require_close("X", differences(first, other, model.arrays["probe"]))


@pytest.mark.parametrize(
    ("name", "planes", "weights"), [("reference", 1, 3.0e6), ("row_column", 5, 11e3)]
)
def test_sizes_are_as_documented(name, planes, weights):
    network = Network((planes, 19, 19), 3, NetworkSettings(architecture=name))
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(weights, rel=0.04)


def exported_gradient(exporter, ensemble, model, folder):
    (folder / SALIENCY_FILE).write_bytes(exporter.gradient("X", ensemble, model.arrays["probe"]))
    return gradient_function(folder)


def test_saliency_equals_autograd(exporter, ensemble, model, tmp_path):
    images = model.arrays["probe"][:3]
    jacobian = torch.autograd.functional.jacobian(
        lambda x: ensemble(x).sum(0), torch.tensor(images)
    )
    expected = (jacobian.transpose(0, 1) * ensemble.spread).numpy()
    gradient = exported_gradient(exporter, ensemble, model, tmp_path)
    np.testing.assert_allclose(gradient(images), expected, atol=1e-5)
    assert np.abs(expected[0] - expected[2]).max() > 1e-3


def test_saliency_finds_the_planted_pair_and_follows_the_weights(
    exporter, ensemble, model, tmp_path
):
    recipe, images = model.record.recipe, model.arrays["probe"]
    low, _, high, value = explain(
        recipe, exported_gradient(exporter, ensemble, model, tmp_path), images
    )
    for saliency, rises in ((low, False), (high, True), (value, True)):
        first = saliency.pairs[0]
        assert (first.electrodes, first.feature, first.rises) == (("Fp2", "F7"), "coh:alpha", rises)
    assert set(np.argsort(value.scalp)[-2:]) == {1, 4}

    scrambled = deepcopy(ensemble)
    torch.manual_seed(0)
    for weights in scrambled.parameters():
        weights.data.normal_(0, 0.05)
    other = explain(recipe, exported_gradient(exporter, scrambled, model, tmp_path), images)[-1]
    assert np.abs(np.subtract(other.matrix, value.matrix)).max() > 0.05


def test_a_large_value_with_a_small_spread_is_exported(exporter, model):
    year = {"offset": np.array([0, 0, 0, 4011.0]), "gain": np.array([1, 1, 1, 0.8])}
    ensemble, probe = Ensemble(model.arrays | year, model.record.network), model.arrays["probe"]
    many = np.concatenate([probe + np.float32(k * 1e-3) for k in range(40)])
    assert load_function(exporter.answers("year", ensemble, many))(probe)[
        :, -1
    ].mean() == pytest.approx(4011, abs=1)
