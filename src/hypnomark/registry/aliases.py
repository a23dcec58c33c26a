"""Who may move `champion`.

The MLflow UI moves an alias and leaves no other trace. So the pipeline notes in a tag which version
it chose, and a champion that differs from the note is a person's choice.
"""

from dataclasses import dataclass

from hypnomark.errors import NoModelError
from hypnomark.registry.connection import Registry
from hypnomark.registry.versions import CHALLENGER, CHAMPION, Summary, Version

_CHOSEN_TAG = "hypnomark.chosen_by_pipeline"
_HISTORY_TAG = "hypnomark.champions"
_HISTORY_LENGTH = 50


@dataclass
class _ChampionAlias:
    """One model's champion, and its notes."""

    registry: Registry
    name: str

    def __post_init__(self) -> None:
        model = self.registry.client.get_registered_model(self.name)
        self.current = int(model.aliases[CHAMPION]) if CHAMPION in model.aliases else None
        self.chosen, self.history = (
            [int(word) for word in model.tags.get(tag, "").split() if word.isdecimal()]
            for tag in (_CHOSEN_TAG, _HISTORY_TAG)
        )
        if self.current and self.history[-1:] != [self.current]:
            self.history.append(self.current)

    @property
    def pinned(self) -> bool:
        return self.current is not None and self.current not in self.chosen

    def note(self, tag: str, numbers: list[int]) -> None:
        text = " ".join(map(str, numbers[-_HISTORY_LENGTH:])) or "none"
        self.registry.client.set_registered_model_tag(self.name, tag, text)

    def move(self, number: int, *, by_pipeline: bool) -> None:
        # Both versions are noted first, so that a crash cannot make either look like a person's.
        self.note(_CHOSEN_TAG, [*self.chosen, number] if by_pipeline else [])
        self.registry.client.set_registered_model_alias(self.name, CHAMPION, str(number))
        if by_pipeline:
            self.note(_CHOSEN_TAG, [number])
        self.note(_HISTORY_TAG, self.history + [number] * (self.history[-1:] != [number]))


def challenge(registry: Registry, new: Version, champion: Version | None) -> str | None:
    """Make `new` the challenger, and champion if it earns that. Returns a warning, if any."""
    client, alias, summary = registry.client, _ChampionAlias(registry, new.name), new.summary
    client.set_registered_model_alias(new.name, CHALLENGER, str(new.number))
    if alias.current == new.number:
        return None
    stays = f"{new.name}: version {alias.current} stays champion"
    if alias.pinned:
        return f"{stays}, as a person chose it. `hypnomark unpin {new.name}` ends that."
    if champion and champion.summary.simulated and not summary.simulated:
        client.delete_registered_model_alias(new.name, CHAMPION)
        champion = None
    if not summary.validated:
        doubt = f"{stays}, but the newest version is not validated. Look into why."
        return doubt if champion else None
    if alias.current is None and new.number in alias.chosen[:-1] + alias.history:
        return None  # A person took the alias off this version.
    if champion and _worse(summary, champion.summary):
        return f"{stays}, as the newest version scores lower."
    alias.move(new.number, by_pipeline=True)
    return None


def _worse(new: Summary, old: Summary) -> bool:
    """Scores compare only over the same number of classes."""
    comparable = old.validated and new.chance == old.chance
    return comparable and new.balanced_accuracy < old.balanced_accuracy


def promote(registry: Registry, name: str, number: int) -> Version:
    versions = {version.number: version for version in registry.versions_of(name)}
    if number not in versions:
        raise NoModelError(
            f"{registry}: {name} has no version {number}. "
            f"Choose from: {', '.join(map(str, versions))}."
        )
    with registry.reaching():
        _ChampionAlias(registry, versions[number].name).move(number, by_pipeline=False)
    return versions[number]


def rollback(registry: Registry, name: str) -> Version:
    """Back to the champion before this one. That is a person's choice too."""
    versions = {version.number: version for version in registry.versions_of(name)}
    with registry.reaching():
        alias = _ChampionAlias(registry, next(iter(versions.values())).name)
        while alias.history and alias.history[-1] not in versions.keys() - {alias.current}:
            alias.history.pop()
        if not alias.history:
            raise NoModelError(
                f"{registry}: {name} has no earlier champion. Choose among its versions "
                f"({', '.join(map(str, versions))}) with `hypnomark promote {name} VERSION`."
            )
        alias.move(alias.history[-1], by_pipeline=False)
    return versions[alias.history[-1]]


def unpin(registry: Registry, name: str) -> int | None:
    """Hand the alias back to the pipeline, and return the champion."""
    versions = registry.versions_of(name)
    champion = next((version for version in versions if CHAMPION in version.aliases), None)
    with registry.reaching():
        alias = _ChampionAlias(registry, versions[-1].name)
        alias.note(_CHOSEN_TAG, [alias.current] if alias.current else [])
        challenge(registry, versions[-1], champion)
        return _ChampionAlias(registry, alias.name).current
