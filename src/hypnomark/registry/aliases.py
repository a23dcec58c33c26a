"""Who may move `champion`.

The MLflow UI moves an alias and leaves no other trace. So the pipeline notes in a tag which version
it chose, and a champion that differs from the note is a person's choice.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hypnomark.errors import NoModelError
from hypnomark.registry.cards import set_support
from hypnomark.registry.connection import Registry
from hypnomark.registry.versions import CHALLENGER, CHAMPION, QUESTION_TAG, Version

_CHOSEN_TAG = "hypnomark.chosen_by_pipeline"
_HISTORY_TAG = "hypnomark.champions"
_HISTORY_LENGTH = 500
RETIRED = (
    "The newest sweep has no such model: its target or stage was dropped, or could not be learnt."
)


@dataclass
class _ChampionAlias:
    """One model's champion, and its notes."""

    registry: Registry
    name: str

    def __post_init__(self) -> None:
        self.stored = self.registry.stored(self.name)
        model = self.registry.client.get_registered_model(self.stored)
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
        self.registry.client.set_registered_model_tag(self.stored, tag, text)

    def move(self, number: int, *, by_pipeline: bool) -> None:
        # Both versions are noted first, so that a crash cannot make either look like a person's.
        self.note(_CHOSEN_TAG, [*self.chosen, number] if by_pipeline else [])
        self.registry.client.set_registered_model_alias(self.stored, CHAMPION, str(number))
        if by_pipeline:
            self.note(_CHOSEN_TAG, [number])
        self.note(_HISTORY_TAG, self.history + [number] * (self.history[-1:] != [number]))


def challenge(registry: Registry, versions: Sequence[Version], doubt: str | None) -> str | None:
    """Let the newest of one model's versions decide. Returns what a person should know.

    `doubt` is why the newest sweep does not support the model.
    """
    new, client = versions[-1], registry.client
    if doubt:
        client.set_registered_model_alias(registry.stored(new.name), CHALLENGER, str(new.number))
        return _revoke(registry, versions, doubt)
    alias, notice = _ChampionAlias(registry, new.name), None
    champion = next((v for v in versions if v.number == alias.current), None)
    stays = f"{new.name}: version {alias.current} stays champion"
    # Deleting a version takes its aliases along, which is no choice against the other versions.
    champion_deleted = not set(alias.history[-1:]) <= {version.number for version in versions}
    taken_off = (
        alias.current is None
        and new.number in alias.history
        and not new.revoked
        and not champion_deleted
    )
    if champion is not new and alias.pinned:
        notice = f"{stays}, as a person chose it. `hypnomark unpin {new.name}` ends that."
    elif champion and _worse(new, champion):
        notice = f"{stays}, as the newest version scores lower on the same people and question."
    elif champion is not new and not taken_off:
        alias.move(new.number, by_pipeline=True)
    client.set_registered_model_alias(registry.stored(new.name), CHALLENGER, str(new.number))
    for version in versions:
        outdated = version.summary.simulated and not new.summary.simulated
        set_support(registry, version, "It was trained on simulated data." if outdated else None)
    return notice


def retire(registry: Registry, versions: Sequence[Version], reason: str) -> str | None:
    """For a model that the newest sweep does not have."""
    if any(CHALLENGER in version.aliases for version in versions):
        registry.client.delete_registered_model_alias(registry.stored(versions[0].name), CHALLENGER)
    return _revoke(registry, versions, reason)


def _revoke(registry: Registry, versions: Sequence[Version], reason: str) -> str | None:
    for version in versions:
        set_support(registry, version, reason)
    alias = _ChampionAlias(registry, name := versions[0].name)
    if alias.current is None:
        return None
    if alias.pinned:
        return (
            f"{name}: version {alias.current} stays champion, as a person chose it, but its "
            f"answers say that it is not validated. {reason}"
        )
    alias.note(_HISTORY_TAG, alias.history)
    registry.client.delete_registered_model_alias(alias.stored, CHAMPION)
    alias.note(_CHOSEN_TAG, [])
    return f"{name}: version {alias.current} is no longer champion. {reason}"


def _worse(new: Version, old: Version) -> bool:
    """Scores compare only on the same people, data and question."""
    if not old.summary.validated or old.tags.get(QUESTION_TAG, "") != new.tags.get(QUESTION_TAG):
        return False
    ours, theirs = (v.summary for v in (new, old))
    if ours.r2 is not None and theirs.r2 is not None:
        return ours.effect == theirs.effect != "within" and ours.r2 < theirs.r2
    score = "balanced_accuracy" if ours.kind == "stager" else "auc"
    return getattr(ours, score) < getattr(theirs, score)


def doubt_about(newest: Version) -> str | None:
    """Why this version's sweep does not support the model, if it does not."""
    summary = newest.summary
    if summary.validated or newest.revoked:  # Only a version that passed can be revoked.
        return None
    found = "did not validate it"
    if summary.outcome == "explained":
        found = f"found it explained by the covariates ({', '.join(summary.covariates)})"
    return (
        f"The newest sweep, of {summary.participants} people, {found}: version {newest.number} has "
        f"p = {summary.p_value:.3g} and q = {summary.q_value:.3g}."
    )


def version_cited_by(doubt: str) -> int | None:
    """The number of the version whose scores a sentence of `doubt_about` quotes."""
    found = re.search(r": version (\d+) has p = ", doubt)
    return int(found[1]) if found else None


def former_champions(registry: Registry, name: str) -> list[int]:
    """The numbers of the versions that have been champion, the present one included."""
    return sorted(set(_ChampionAlias(registry, name).history))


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
    with registry.reaching():
        alias, newest = _ChampionAlias(registry, versions[-1].name), versions[-1]
        alias.note(_CHOSEN_TAG, [alias.current] if alias.current else [])
        if CHALLENGER not in {name for version in versions for name in version.aliases}:
            retire(registry, versions, RETIRED)
        else:
            challenge(registry, versions, doubt_about(newest))
        return _ChampionAlias(registry, alias.name).current
