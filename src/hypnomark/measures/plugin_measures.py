"""Average a plug-in's measure of each epoch over the epochs of each sleep stage."""

from collections import defaultdict

import numpy as np

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.foundation.arrays import Floats
from hypnomark.measures.values import Measure, Values, mean_of, weighted
from hypnomark.plugins.definitions import MeasureDefinition
from hypnomark.plugins.installed import Plugin


def measures_of(plugin: Plugin) -> dict[str, Measure]:
    """Return the plug-in's measure in each stage, under names such as `line_length_N2`."""
    measure = _described(plugin)
    return {f"{plugin.name}_{stage}": measure for stage in (*STAGES, UNSCORED)}


def _described(plugin: Plugin) -> Measure:
    definition = plugin.definition
    assert isinstance(definition, MeasureDefinition)
    return Measure(definition.title, definition.unit, definition.needs_gain, definition.log)


def of_epoch(plugin: Plugin, samples: Floats, sfreq: float) -> Floats:
    """Return the plug-in's value for each electrode. It gets its own copy of the samples."""
    with plugin.running():
        returned = plugin.definition(samples.astype(float), sfreq)
    try:
        values = np.array(returned)
    except ValueError:  # Its parts have different lengths.
        values = np.array(None)
    remedy = f"Return one real number for each electrode, as an array of shape ({len(samples)},)."
    if values.dtype.kind not in "biuf":
        raise plugin.error(f"returned something other than real numbers. {remedy}")
    if values.shape != (len(samples),):
        raise plugin.error(f"returned the shape {values.shape}. {remedy}")
    if np.isinf(values).any():
        raise plugin.error("returned an infinite value. Return NaN where an epoch has no value.")
    if _described(plugin).log and (values <= 0).any():
        raise plugin.error(
            "returned a value that has no logarithm. Return NaN there, or leave out `log=True`."
        )
    return values.astype(float)


class StageMeans:
    """Collects one plug-in's values, an epoch at a time."""

    def __init__(self, plugin: Plugin):
        self._plugin = plugin
        self._by_stage: dict[str, list[Floats]] = defaultdict(list)

    def add(self, stage: str, samples: Floats, sfreq: float) -> None:
        """Measure an epoch, whose `samples` are (electrodes, samples)."""
        self._by_stage[stage].append(weighted(of_epoch(self._plugin, samples, sfreq), 1))

    def finish(self, *, known_gain: bool) -> Values:
        """Return each stage's mean with its count of epochs, or nothing if the gain is lacking."""
        measure = _described(self._plugin)
        if measure.needs_gain and not known_gain:
            return {}
        return {
            f"{self._plugin.name}_{stage}": mean_of(np.array(rows), measure)
            for stage, rows in self._by_stage.items()
        }
