"""Train on twelve people and on thirteen, and try to work out the thirteenth's result."""

import numpy as np
import onnx
import pytest
from synthetic import dataset, fixed_predictions, plan, quick_params, train, visits_of, with_results

from hypnomark.evaluation import fixed_models
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.night.summary import Summary
from hypnomark.models.readout.scale import Scale
from hypnomark.models.recipe import NightReading
from hypnomark.training.ensemble import Ensemble, OutputScale
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.learners.night import NetworkSummary, WholeNight
from hypnomark.training.row_models import LabelledRows, fit_regressor

GLUCOSE = np.array(
    [92.3, 101.7, 88.1, 95.6, 110.2, 84.9, 99.4, 105.8, 90.7, 97.2, 79.5, 103.1, 107.3]
)
SPINDLES = GLUCOSE / 30 + np.random.default_rng(0).normal(0, 0.2, 13)


def numbers_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for part in value for number in numbers_in(part)]
    return [value] if isinstance(value, float) else []


def constants_of(model):
    tensors = onnx.load_from_string(model).graph.initializer
    arrays = [onnx.numpy_helper.to_array(tensor).ravel() for tensor in tensors]
    return [float(x) for array in arrays if array.size < 20 for x in array]


def marker_and_night(people):
    """The numbers that a network and a night's model hold, by the model's kind."""
    results = [*GLUCOSE[:people].tolist(), *[None] * (13 - people)]
    data = with_results(dataset(13), X=results)
    (network,), _ = plan(data)
    (marker,), target, everybody = train(network), network.problem.targets[0], np.arange(people)
    reading = NightReading(
        stages=("N2",), bands=("delta",), measures=("spindle_density",), known_gain=True
    )
    summaries = [
        Summary(
            {"N2": 2}, {"N2": np.full((1, 1, 1), 6.0)}, {"spindle_density": np.c_[[x, 1]]}, True
        )
        for x in SPINDLES[:people]
    ]
    learner = WholeNight(
        "X-night",
        target,
        everybody,
        everybody,
        NightFeatures.of(summaries, reading, ["C3"]),
        NetworkSummary.of([marker], target, everybody),
        quick_params(data, {}).features,
        0,
        network.evaluation,
    )
    (night,) = train(learner)
    assert marker.ensemble.output_scale.offset[3] == marker.specification.calibration[-1].centre
    return {"marker": stored_numbers(marker), "night": stored_numbers(night)}


def stored_numbers(model):
    summaries = [model.specification.model_dump(), model.scored.scores.model_dump()]
    return numbers_in(summaries) + constants_of(export_answers(Tracer(), "X", model.ensemble))


def table(name, people):
    """Its one column is the result too, as another blood value in a table would be."""
    values = GLUCOSE[:people]
    rows = LabelledRows(values[:, None], np.zeros(people, int), np.ones(people), values)
    model, probe = fit_regressor(name, rows, np.arange(people), 0), rows.inputs.astype(np.float32)
    expected = model.predict(probe) + model.rounding
    ensemble = Ensemble((model.member,), OutputScale.of_value(Scale()), probe, expected)
    return constants_of(export_answers(Tracer(), "X", ensemble))


@pytest.fixture(scope="module")
def versions():
    return [
        marker_and_night(people) | {model: table(model, people) for model in ("ridge", "boosting")}
        for people in (12, 13)
    ]


@pytest.mark.parametrize("kind", ["marker", "night", "ridge", "boosting"])
def test_no_pair_of_stored_numbers_gives_the_newcomer_s_result(versions, kind):
    old, new = (np.array(version[kind]) for version in versions)
    old, new = (x[(x > GLUCOSE.min()) & (x < GLUCOSE.max())] for x in (old, new))
    estimates = 13 * new[:, None] - 12 * old
    assert estimates.size and np.abs(estimates - GLUCOSE[-1]).min() > 0.1 * GLUCOSE.std()


@pytest.mark.parametrize("kind", ["marker", "night", "ridge", "boosting"])
def test_no_stored_number_is_the_exact_mean_or_sd(versions, kind):
    for version, values in zip(versions, (GLUCOSE[:12], GLUCOSE), strict=True):
        for exact in (values.mean(), values.std(), 1 / values.std()):
            assert not np.isclose(version[kind], exact, rtol=1e-5).any()


def test_the_prospective_scores_do_not_give_the_newest_person_s_error():
    def scores(people):
        visits = visits_of({"X": GLUCOSE[:people].tolist()}, range(people))
        (question,) = questions_of(visits, TargetSettings()).asked
        answers, intervals = np.full(people, 95.0), np.full((people, 2), np.nan)
        return fixed_models.evaluate(fixed_predictions(question, answers, intervals), (), None)

    old, new, error = scores(12), scores(13), 95 - GLUCOSE[-1]
    assert abs(13 * new.bias - 12 * old.bias - error) > 0.5 * GLUCOSE.std()
    assert abs(13 * new.mae - 12 * old.mae - abs(error)) > 0.25 * GLUCOSE.std()
