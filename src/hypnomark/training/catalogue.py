"""The models that read rows or signals, by name. Listing them imports none."""

from collections.abc import Sequence

from hypnomark.errors import suggest
from hypnomark.training.architectures import architecture_names
from hypnomark.training.estimators import estimator_names


def models(*families: str) -> dict[str, str]:
    """Name -> module under `training`, for the estimators and these families of networks."""
    networks = {n: f"architectures.{f}.{n}" for f in families for n in architecture_names(f)}
    return networks | {name: f"estimators.{name}" for name in estimator_names()}


def module_of(model: str) -> str:
    return models("signals", "vectors")[model]


def known_models(names: Sequence[str], *families: str) -> tuple[str, ...]:
    """For validators."""
    for name in names:
        if name not in models(*families):
            raise ValueError(f"unknown model `{name}`. {suggest(name, models(*families))}")
    return tuple(dict.fromkeys(names))
