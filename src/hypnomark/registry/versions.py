"""A registered version, and what its tags say about it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.foundation.schema import Record
from hypnomark.models.evidence import Effect, FrozenScores, Outcome
from hypnomark.models.recipe import AnyRecipe

CHAMPION = "champion"
CHALLENGER = "challenger"
DIGEST_TAG = "hypnomark.digest"
"""Of the model's files. It also tells our versions from others on a shared server."""


REVOKED_TAG = "hypnomark.revoked"
"""Why a version that passed the gate has lost the study's support."""
QUESTION_TAG = "hypnomark.question"
VAULT_TAG = "hypnomark.vault"
"""Which study's it is."""
PREFIX_TAG = "hypnomark.prefix"
CONFIRMATION_TAG = "hypnomark.confirmation"
EXTERNAL_TAG = "hypnomark.external."


class Summary(Record):
    """Kept in a version's tags, where the MLflow UI shows it and listing needs no download."""

    kind: str
    target: str
    stage: str
    participants: int
    balanced_accuracy: float
    auc: float
    chance: float
    p_value: float
    q_value: float
    validated: bool
    simulated: bool
    r2: float | None = None
    covariates: tuple[str, ...] = ()
    p_unadjusted: float | None = None
    effect: Effect | None = None
    outcome: Outcome = "nothing"

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> "Summary":
        """A version of format 1 was tested between people, and without covariates."""
        older = {"p_unadjusted": tags["p_value"]}
        if tags["validated"] == "True" and "outcome" not in tags:
            older |= {"outcome": "found", "effect": "between"}
        found = {**older, **tags, "covariates": json.loads(tags.get("covariates", "[]"))}
        if REVOKED_TAG in tags:
            found |= {"validated": False, "outcome": "revoked", "effect": None}
        return cls.model_validate(found)

    def as_tags(self) -> dict[str, str]:
        tags = {key: str(value) for key, value in self if value is not None}
        return tags | {"covariates": json.dumps(self.covariates, ensure_ascii=False)}

    @classmethod
    def of(cls, recipe: AnyRecipe) -> "Summary":
        evidence, level = recipe.evidence, recipe.evidence.level
        return cls(
            kind=recipe.kind,
            target=recipe.target,
            stage=recipe.stage,
            participants=evidence.participants,
            balanced_accuracy=round(level.per_person.balanced_accuracy, 4),
            auc=round(level.per_person.auc, 4),
            chance=round(level.chance, 4),
            p_value=level.p_value,
            q_value=level.q_value,
            validated=evidence.validated,
            simulated=evidence.simulated,
            r2=round(evidence.value.per_person.r2, 4) if evidence.value else None,
            covariates=evidence.covariates,
            p_unadjusted=evidence.p_unadjusted,
            effect=evidence.effect,
            outcome=evidence.outcome,
        )


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    aliases: tuple[str, ...]
    tags: Mapping[str, str]
    source: str
    """The URI of the model's folder."""

    @property
    def digest(self) -> str:
        return self.tags[DIGEST_TAG]

    @property
    def revoked(self) -> str | None:
        return self.tags.get(REVOKED_TAG)

    @property
    def confirmation(self) -> FrozenScores | None:
        stored = self.tags.get(CONFIRMATION_TAG)
        return FrozenScores.model_validate_json(stored) if stored else None

    @property
    def external(self) -> dict[str, FrozenScores]:
        """By the cohort's name."""
        return {
            key.removeprefix(EXTERNAL_TAG): FrozenScores.model_validate_json(stored)
            for key, stored in sorted(self.tags.items())
            if key.startswith(EXTERNAL_TAG)
        }

    @property
    def summary(self) -> Summary:
        return Summary.from_tags(self.tags)


class ModelListing(Summary):
    """A model's newest version."""

    name: str
    version: int
    aliases: tuple[str, ...]
    champion: int | None
    """The version that is served, which may be an older one."""
    revoked: str | None = None
    """Why this model's last validated version is no longer supported."""
    confirmation: FrozenScores | None = None


def listing(versions: Sequence[Version]) -> list[ModelListing]:
    """`versions` are in order of name and number."""
    champions = {v.name: v.number for v in versions if CHAMPION in v.aliases}
    reasons = {v.name: v.revoked for v in versions if v.revoked}
    return [
        ModelListing(
            **newest.summary.model_dump(),
            name=name,
            version=newest.number,
            aliases=newest.aliases,
            champion=champions.get(name),
            revoked=reasons.get(name),
            confirmation=newest.confirmation,
        )
        for name, newest in {version.name: version for version in versions}.items()
    ]
