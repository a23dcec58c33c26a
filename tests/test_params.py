from pathlib import Path

import pytest
from ruamel.yaml import YAML

from hypnomark.errors import InputError
from hypnomark.params import Params, ScreeningParams, StagingParams, load_params, parse_params

SHIPPED = Path(__file__).parents[1] / "params.yaml"


def released(params):
    """A missing key means what it meant in release 0.1.0. These are the newer defaults."""
    if not hasattr(params, "targets"):
        return params
    assert params.targets.covariates == "auto"
    assert (params.targets.outliers, params.evaluation.gate) == ("limit", "weighted")
    targets = {"covariates": (), "recognise": None, "outliers": "keep"}
    older = {"targets": targets, "evaluation": {"gate": "equal"}}
    if isinstance(params, Params):
        assert params.train.night and len(params.features.measures) == 7
        network = params.train.network.model_copy(update={"max_pass_epochs": None})
        train = {"night": False, "max_epochs_per_stage": None, "network": network}
        older |= {"train": train, "features": {"measures": ()}}
    return params.model_copy(
        update={name: getattr(params, name).model_copy(update=own) for name, own in older.items()}
    )


def test_the_shipped_file_states_every_key_with_its_default():
    assert released(load_params(SHIPPED)) == Params()
    stated = load_params(SHIPPED).model_dump(mode="json")
    stated["contract"] |= {"electrodes": "auto", "sfreq": "auto"}
    assert YAML(typ="safe").load(SHIPPED) == stated


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trian: {}", "unknown key `trian`. Did you mean `train`?"),
        (
            "train: {network: {pases: 3}}",
            "under `train.network`: unknown key `pases`. Did you mean",
        ),
        ("train: {search: {dropuot: [0]}}", "Did you mean `dropout`?"),
        ("train: {network: {architecture: referense}}", "Did you mean `reference`?"),
        ("train: {stages: [N5]}", "unknown stage `N5`"),
        ("evaluation: {folds: 1}", "greater than or equal to 2, but is 1"),
        ("features: {sets: {a: ['coh:alfa']}}", "Did you mean `alpha`?"),
        ("contract: {electrodes: [T7, T3]}", "listed twice"),
        ("contract: {min_sfreq: 64}", "a band reaches 45 Hz"),
        ("targets: {cut_points: {GLU: [100, 70]}}", "must rise"),
        ("targets: {cut_points: {GLU: [1, 2, 3]}}", "one cut point or two"),
        ("format: 99", "Upgrade hypnomark"),
        ("train: [", "not valid YAML"),
        ("train: {}\ntrain: {}", "duplicate key"),
    ],
)
def test_a_slip_is_refused_with_its_place_and_a_remedy(text, message):
    with pytest.raises(InputError, match=r"^params\.yaml: ") as refusal:
        parse_params(text, "params.yaml")
    assert message in str(refusal.value)


def test_an_empty_file_or_section_means_the_defaults():
    assert parse_params("", "p") == parse_params("train:\n", "p") == Params()


@pytest.mark.parametrize("schema", [StagingParams, ScreeningParams])
def test_each_pipeline_s_file_states_its_defaults(schema):
    path = SHIPPED.parent / "pipelines" / schema().pipeline / "params.yaml"
    assert released(load_params(path)) == schema()
