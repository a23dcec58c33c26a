"""Which models are still served by an older version than the one that a report describes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hypnomark.errors import RegistryError
from hypnomark.foundation.study import Study
from hypnomark.registry import CHAMPION, Registry


@dataclass(frozen=True)
class OlderChampions:
    """The models whose champion is older than the version in the report."""

    versions: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """Model -> its champion's version, and the version in the report."""
    unknown: bool = False
    """Whether the registry could not be asked."""


def older_champions(study: Study, reported: Mapping[str, int]) -> OlderChampions:
    """Ask the registry which champions are older than the `reported` version of their model."""
    if all(number == 1 for number in reported.values()):
        return OlderChampions()
    try:
        registered = Registry(study).versions()
    except RegistryError:
        return OlderChampions(unknown=True)
    return OlderChampions(
        {
            version.name: (version.number, reported[version.name])
            for version in registered
            if CHAMPION in version.aliases and version.number < reported.get(version.name, 0)
        }
    )
