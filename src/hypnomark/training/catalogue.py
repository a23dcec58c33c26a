"""The models that read rows or signals, by name. Listing them imports none."""

from collections.abc import Sequence

from hypnomark.errors import suggest
from hypnomark.training.architectures import architecture_names
from hypnomark.training.estimators import estimator_names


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
