"""The models that read rows or signals, by name. Listing them imports none."""

from collections.abc import Iterable, Sequence

from hypnomark.errors import suggest
from hypnomark.plugins.definitions import LearnerDefinition
from hypnomark.plugins.installed import Plugin, load, plugins_among
from hypnomark.training.architectures import architecture_names
from hypnomark.training.estimators import estimator_names
from hypnomark.training.regressors import regressor_names


def models(*families: str) -> dict[str, str]:
    """Return the module under `training` of each estimator and these families' networks."""
    modules = {}
    for family in families:
        for name in architecture_names(family):
            modules[name] = f"architectures.{family}.{name}"
    for name in estimator_names():
        modules[name] = f"estimators.{name}"
    return modules


def module_of(model: str) -> str:
    """Return the module under `training` that defines a model."""
    return models("signals", "vectors")[model]


def known_models(names: Sequence[str], *families: str) -> tuple[str, ...]:
    """Return the names without repeats, or raise `ValueError` for one that is no model."""
    for name in names:
        if name not in models(*families):
            raise ValueError(f"unknown model `{name}`. {suggest(name, models(*families))}")
    return tuple(dict.fromkeys(names))


def table_models() -> list[str]:
    """Return the names of the built-in models that can learn from a table."""
    return [*models("vectors"), *regressor_names()]


def plugin_learners(names: Iterable[str]) -> list[Plugin]:
    """Load the plug-ins among the models that params.yaml names."""
    return plugins_among("learner", names, table_models())


def learns_numbers(plugin: str) -> bool:
    """Return whether a plug-in learner is a regressor, and not a classifier."""
    definition = load("learner", plugin).definition
    assert isinstance(definition, LearnerDefinition)
    return definition.learns_numbers
