"""The families of measures that `features.measures` can name, and how a measure is looked up."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from hypnomark.core.recording import Recording
from hypnomark.measures import (
    architecture,
    breathing,
    coupling,
    heart,
    plugin_measures,
    slow_waves,
    spectra,
    spindles,
)
from hypnomark.measures.values import EEG, Measure, Signal
from hypnomark.plugins.installed import Plugin, load


@dataclass(frozen=True)
class Family:
    """Measures that are computed together."""

    measures: Mapping[str, Measure]
    of_recording: Callable[[Recording], Mapping[str, float]] | None = None
    """Gives the values of a family that is not EEG."""
    plugin: Plugin | None = None
    """What computes a lab's own measure."""

    @property
    def is_for_meter(self) -> bool:
        """Whether `Meter` computes it, as it does every built-in family of the EEG."""
        return self.of_recording is None and self.plugin is None


def _from_signal(signal: Signal, measures: Mapping[str, Measure]) -> dict[str, Measure]:
    return {name: replace(measure, signal=signal) for name, measure in measures.items()}


BUILT_IN = {
    "spectra": Family(spectra.MEASURES),
    "spindles": Family(spindles.MEASURES),
    "slow_waves": Family(slow_waves.MEASURES),
    "coupling": Family(coupling.MEASURES),
    "architecture": Family(architecture.MEASURES),
    "breathing": Family(_from_signal("breathing", breathing.MEASURES), breathing.measure),
    "heart": Family(_from_signal("ECG", heart.MEASURES), heart.measure),
}
_BUILT_IN_MEASURES = {
    name: measure for family in BUILT_IN.values() for name, measure in family.measures.items()
}
MEASURES = {name: x for name, x in _BUILT_IN_MEASURES.items() if x.signal == EEG}
"""The built-in measures of the EEG."""


def family_named(name: str) -> Family:
    """Return the family that has this name in `features.measures`: built in, or a plug-in's."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    plugin = load("measure", name)
    measures = plugin_measures.measures_of(plugin)
    if taken := [x for x in measures if x in _BUILT_IN_MEASURES]:
        raise plugin.error(
            f"would give `{taken[0]}`, which is built in. Give its entry point another name."
        )
    return Family(measures, plugin=plugin)


def measures_in(families: Collection[str]) -> dict[str, Measure]:
    """Return the measures of these families by name."""
    return {
        name: measure
        for family in families
        for name, measure in family_named(family).measures.items()
    }


def plugins_behind(names: Iterable[str]) -> list[Plugin]:
    """Return the plug-ins that give any of these measures, in the order of their names."""
    families = {name.rpartition("_")[0] for name in names if name not in _BUILT_IN_MEASURES}
    return [load("measure", family) for family in sorted(families)]


def measure_named(name: str) -> Measure:
    """Return the description of a measure of any family. A plug-in's needs that installed."""
    if name in _BUILT_IN_MEASURES:
        return _BUILT_IN_MEASURES[name]
    (plugin,) = plugins_behind([name])
    return plugin_measures.measures_of(plugin)[name]


def is_of_one_stage(name: str) -> bool:
    """Return whether a measure of the EEG is taken once in each stage, which ends its name."""
    return name in spectra.MEASURES or name not in _BUILT_IN_MEASURES


def in_order(names: Collection[str]) -> list[str]:
    """Return these measures' names in the order in which tables list them, with plug-ins last."""
    families = [*BUILT_IN, *(plugin.name for plugin in plugins_behind(names))]
    return [name for name in measures_in(families) if name in names]
