"""What a sweep owes for the sweeps that were tried before it on the same people.

A study's first choice of targets, and of settings, was made before any result, and owes nothing.
Any other pays for all that was tried.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hypnomark.foundation.schema import Record
from hypnomark.models.evidence import AnalysisCount


class TestedTarget(Record):
    """One target in one sweep."""

    stages: tuple[str, ...]
    data: str
    """A keyed digest of its people and their values."""
    p_value: float
    is_covariate: bool = False


class Analysis(Record):
    features: str
    """A digest of the settings that shape the features and covariates, and so the exact test."""
    models: str
    """And of all the settings."""
    people: int
    targets: dict[str, TestedTarget]

    @property
    def selection(self) -> dict[str, set[str]]:
        return {name: set(tried.stages) for name, tried in self.targets.items()}

    def repeats(self, other: "Analysis") -> bool:
        return (self.models, self.selection) == (other.models, other.selection)


@dataclass(frozen=True)
class Correction:
    """Bonferroni factors for one target's p-values."""

    association: float = 1
    model: float = 1
    floor: float = 0
    """The p-value that it had over more stages. Dropping the weak ones does not lower it."""


@dataclass(frozen=True)
class Corrections:
    costs: dict[str, Correction] = field(default_factory=dict)
    dropped: Sequence[TestedTarget] = ()
    """Targets that were tried and left out. They stay in the correction."""


def with_analysis(earlier: Sequence[Analysis], look: Analysis) -> list[Analysis]:
    """Retraining with the same settings is no new look. One lapses once the people have doubled."""
    kept = [look if look.repeats(x) else x for x in earlier]
    return [x for x in kept if 2 * x.people > look.people] + [look] * (look not in kept)


def corrections_for(look: Analysis, looks: Sequence[Analysis]) -> Corrections:
    """`looks` is in order of time, and has `look` among it."""
    first = looks[0]
    others = [] if look.selection == first.selection else [x for x in looks if x != look]
    costs = {}
    for name, own in look.targets.items():
        asked = [x for x in looks if name in x.targets]
        features = 1 if look.features == asked[0].features else len({x.features for x in asked})
        models = 1 if look.models == asked[0].models else len({x.models for x in asked})
        alike = [
            x.targets[name] for x in others if name in x.targets and x.features == look.features
        ]
        stages = {stage for tried in (own, *alike) for stage in tried.stages}
        wider = [x.p_value for x in alike if x.data == own.data and set(own.stages) < set(x.stages)]
        costs[name] = Correction(
            features * len(stages) / len(own.stages), models, max(wider, default=0)
        )
    dropped = {k: x for other in others for k, x in other.targets.items() if k not in look.targets}
    return Corrections(costs, list(dropped.values()))


def count(looks: Sequence[Analysis]) -> AnalysisCount:
    return AnalysisCount(
        sweeps=len(looks),
        targets=len({name for look in looks for name in look.targets}),
        feature_settings=len({look.features for look in looks}),
        model_settings=len({look.models for look in looks}),
    )
