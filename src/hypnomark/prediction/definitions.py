"""Whether a registered version was trained on the subgroup and formula that a study states."""

import json
from dataclasses import dataclass

from hypnomark.evaluation.cohort import WHERE, subgroup_definition
from hypnomark.evaluation.formulas import definition_of, formulas_of
from hypnomark.registry import Registry, Version
from hypnomark.registry.run_parameters import parameters_of

_DERIVED = "targets.derived"


@dataclass(frozen=True)
class Definition:
    """Whom a model is about, and how its target is derived. Both ignore spacing and case."""

    subgroup: tuple[str, ...]
    """Empty for everybody."""
    formula: tuple[str, ...]
    """Empty for a column of the sheet."""

    @classmethod
    def of(cls, target: str, where: str | None, derived: dict[str, str]) -> "Definition":
        formulas = formulas_of(derived)
        subgroup = subgroup_definition(where, formulas)
        return cls(tuple(subgroup), tuple(definition_of([target], formulas)))


def registered_definition(registry: Registry, version: Version, target: str) -> Definition | None:
    """Return the definition that a version was trained with, or None if MLflow has lost it."""
    parameters = parameters_of(registry, version)
    if parameters is None:
        return None
    where = parameters.get(WHERE, "null")
    derived = json.loads(parameters.get(_DERIVED, "{}"))
    return Definition.of(target, None if where == "null" else where, derived)
