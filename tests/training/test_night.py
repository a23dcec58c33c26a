"""The night's model on tables made up here. `pipeline/test_clinical_lab` starts from files."""

from dataclasses import replace

import numpy as np
import pytest

from hypnomark.core.montage import Montage
from hypnomark.evaluation.contrasts import Between
from hypnomark.evaluation.permutation import association_p
from hypnomark.evaluation.targets import make_target
from hypnomark.models.night.columns import NightColumn, NightFeatures
from hypnomark.models.night.summary import Summary
from hypnomark.models.recipe import NightReading
from hypnomark.reading import results
from hypnomark.training.night.explanation import FoldContributions, explain
from hypnomark.training.night.fitting import NightTable, fit_linear

PEOPLE = np.arange(40)
COLUMNS = [
    *(NightColumn("spectra", f"relative {band} power") for band in ("theta", "sigma", "beta")),
    *(NightColumn("measures", f"spindle {name}") for name in ("density", "amplitude")),
    NightColumn("measures", "REM latency"),
]


def training(cause, kind="number"):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(40, len(COLUMNS)))
    table[:, 1] += table[:, 3]
    truth = 50 - table[:, cause] + rng.normal(0, 0.4, 40)
    cells = truth.tolist() if kind == "number" else np.where(truth > 50, "ill", "well").tolist()
    target = make_target(results.Column("GLU", None, kind), cells, PEOPLE)
    said = rng.normal(0, 0.3, (40, 1 if kind == "number" else 2))
    columns = COLUMNS + [NightColumn("networks", "networks", False)] * said.shape[1]
    parts, images = [x.part for x in columns], rng.normal(size=(40, 50))
    return NightTable(np.hstack([table, said]), parts, images, target, PEOPLE), columns


@pytest.mark.parametrize(
    ("cause", "kind", "direction"),
    [(0, "number", "lower"), (3, "number", "lower"), (5, "category", "well")],
)
def test_the_cause_is_named_first_with_its_direction(cause, kind, direction):
    given, columns = training(cause, kind)
    folds = []
    for test in (k == PEOPLE % 5 for k in range(5)):
        model = fit_linear(given.of_visits(~test), given.target.scale, np.random.default_rng(0))
        folds.append(FoldContributions.of(model, given.table, test, given.target, np.ones(40)))
    first = explain(columns, given.target, folds).carriers[0]
    assert (first.measure, first.more_means, first.stability) == (
        COLUMNS[cause].title,
        direction,
        1,
    )
    assert model.part_weights[cause] > 3 * model.part_weights[-1] > 0


def test_what_the_networks_said_of_training_people_decides_nothing():
    """Those networks saw the test people."""
    given, _ = training(3)
    told = given.table.copy()
    told[:, -1] = given.target.values
    models = [
        fit_linear(x, given.target.scale, np.random.default_rng(0))
        for x in (given, replace(given, table=told))
    ]
    np.testing.assert_array_equal(models[0].coefficients, models[1].coefficients)


def test_a_phase_is_read_around_the_training_people_s_and_a_gap_stays_one():
    reading = NightReading(
        stages=("N2", "N3"), bands=("delta",), measures=("coupling_phase",), known_gain=True
    )

    def summary(phase, known_gain=True):
        values = {"coupling_phase": np.array([[phase], [9.0]])}
        return Summary({"N2": 2}, {"N2": np.full((1, 1, 1), 6.0)}, values, known_gain)

    nights = NightFeatures.of([summary(170), summary(-170), summary(0, False)], reading, ["C3"])
    table = nights.table(nights.references(np.array([1, 1, 0])))
    np.testing.assert_allclose(table, [[0, -10], [0, 10], [0, np.nan]], atol=1e-5)


@pytest.mark.parametrize(
    ("names", "cap", "regions"),
    [
        ("O1 T5 T3 C4 F7 Fp2", None, [[4, 5], [2, 3], [0, 1]]),
        ("Pz-Oz Fpz-Cz", None, [[1], [0]]),
        ("TP9 AF7 AF8 TP10", None, [[1, 2], [0, 3]]),
        ("E75 E11 E36", "GSN-HydroCel-128", [[1], [2], [0]]),
        ("PSG_1 C4 Front", None, [[1], [0, 2]]),
    ],
)
def test_spectra_are_averaged_in_the_regions_of_the_montage(names, cap, regions):
    montage, measure = Montage.of(names.split(), cap=cap), "relative_beta_N2"
    reading = NightReading(stages=("N2",), bands=("delta",), measures=(measure,), known_gain=True)
    count = len(montage.channels)
    values = np.random.default_rng(0).uniform(0.1, 0.3, count)
    weighted = {measure: np.array([values, np.ones(count)])}
    summary = Summary({"N2": 1}, {"N2": np.eye(count)[None]}, weighted, True)
    expected = [np.log(values[own]).mean() for own in regions]
    found = NightFeatures.of([summary], reading, montage).measures[0]
    np.testing.assert_allclose(found, expected)


def test_one_strong_measure_reaches_the_least_p_beside_many_blocks():
    rng, contrast = np.random.default_rng(0), Between(PEOPLE, PEOPLE, ())
    truth = rng.normal(size=(40, 1))
    blocks = [contrast.residuals(PEOPLE, rng.normal(size=(40, 20))) for _ in range(5)]
    measures = np.hstack([truth + rng.normal(0, 0.3, (40, 1)), rng.normal(size=(40, 17))])
    shuffled = contrast.shuffled(contrast.residuals(PEOPLE, truth), 999, rng)
    overall, by_stage = association_p(blocks, shuffled, [contrast.residuals(PEOPLE, measures)])
    assert overall == 0.001 and min(by_stage) > 0.01
