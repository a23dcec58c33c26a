"""A plug-in's measure of each epoch is checked, and averaged by stage."""

import numpy as np
import pytest
from synthetic import recording

from hypnomark.core.stages import Hypnogram
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.models.extraction import SummarySettings, extract_features
from hypnomark.models.night.summary import Summary
from hypnomark.params import Params
from hypnomark.plugins import PluginError

STAGES = ("N2", "N2", "REM")


def install(package, body, options=""):
    code = f"@plugins.measure('size'{options})\ndef size(samples, sfreq):\n    {body}"
    package.install(code, ["size"])


def summary_of(levels=(1, 100, 7), sfreq=100, **fields):
    """Measure a simulated recording whose epochs have these means at C3, and twice them at C4."""

    def add_levels(signals):
        for factor, signal in zip((2, 1), signals, strict=True):
            epochs = signal.reshape(3, -1)
            epochs += factor * np.array(levels)[:, None] - epochs.mean(axis=1, keepdims=True)

    hypnogram = Hypnogram(STAGES)
    night = recording(90, sfreq, ["C4", "C3"], edit=add_levels, hypnogram=hypnogram, **fields)
    contract = {"electrodes": ["C3", "C4"], "sfreq": 100, "min_sfreq": 100}
    params = Params(contract=contract, features={"measures": ["size"]})
    settings = SummarySettings(params.features.measures)
    given = {"contract": params.contract, "cleaning": params.cleaning, "features": params.features}
    return extract_features(night, range(3), **given, summaries=[settings]).summaries[settings]


@pytest.mark.parametrize(("options", "in_n2"), [("", 50.5), (", log=True", 10)])
def test_it_is_averaged_by_stage_in_the_order_of_the_contract(package, options, in_n2):
    install(package, "return samples.mean(axis=1)", options)
    values = summary_of().values
    assert list(values) == ["size_N2", "size_REM"]
    np.testing.assert_allclose(values["size_N2"], [[in_n2, 2 * in_n2], [2, 2]], rtol=1e-4)
    np.testing.assert_allclose(values["size_REM"], [[7, 14], [1, 1]], rtol=1e-4)


def test_a_visit_is_the_mean_of_the_epochs_that_have_a_value(package):
    install(package, "return np.where(samples.mean(axis=1) > 0, samples.mean(axis=1), np.nan)")
    visit = Summary.of_visit([summary_of((1, 2, -1)), summary_of((-1, 9, -1))])
    (column,) = sleep_measures([visit])
    assert (column.name, column.title) == ("size_N2", "size")
    assert column.values == pytest.approx(1.5 * 4, rel=1e-4)


def test_it_gets_the_rate_of_the_contract(package):
    install(package, "return [sfreq, samples.shape[1]]")
    assert summary_of(sfreq=200).values["size_N2"][0].tolist() == [100, 3000]


@pytest.mark.parametrize(("options", "has_it"), [("", False), (", needs_gain=False", True)])
def test_a_recording_of_unknown_gain_lacks_it_unless_it_needs_none(package, options, has_it):
    install(package, "return samples.std(axis=1)", options)
    assert ("size_N2" in summary_of(known_gain=False).values) == has_it


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", r"raised ZeroDivisionError.* at line 5 of __init__\.py"),
        ("return samples.std()", r"returned the shape \(\).*of shape \(2,\)"),
        ("return samples", r"returned the shape \(2, 3000\)"),
        ("pass", "other than real numbers"),
        ("return [1j, 1]", "other than real numbers"),
        ("return [[1, 2], 3]", "other than real numbers"),
        ("return [1, -np.inf]", "infinite"),
        ("return [1, 0]", "no logarithm"),
    ],
)
def test_a_wrong_answer_names_the_plugin_and_the_fault(package, body, cause):
    install(package, body, ", log=True")
    with pytest.raises(PluginError, match=rf"measure `size` \(ourlab:size\) .*{cause}"):
        summary_of()
