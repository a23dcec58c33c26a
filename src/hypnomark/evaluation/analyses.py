"""The multiple-testing correction for a study's earlier analyses of the same people.

A study's first choice of targets and settings was made before any result, and needs no correction.
Any later choice is corrected for all that was tried.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hypnomark.evaluation.cohort import subgroup_definition
from hypnomark.evaluation.formulas import definition_of, formulas_of
from hypnomark.evaluation.settings import CohortSettings, TargetSettings
from hypnomark.foundation.schema import Record, Settings
from hypnomark.models.evidence import AnalysisCount
from hypnomark.reading.sheets.roles import role_of

_NO_NEW_ANALYSIS: Any = {
    "registry": True,
    "format": True,
    "validation": True,
    "channels": True,
    "staging": True,
    "hypotheses": True,
    "cohort": True,
    "targets": {"columns", "derived", "summaries"},
    "train": {"stages"},
    "evaluation": {"max_q", "permutations"},
}
"""Parameters that change no test. A choice of targets or stages has a correction of its own, and
so have hypotheses. The subgroup and the formulas are digested apart, by what they mean."""
_SHAPING_THE_FEATURES: Any = {
    "contract": True,
    "cleaning": True,
    "features": True,
    "table": True,
    "targets": {"covariates", "recognise", "family", "outliers"},
    "train": {"pool_stages", "max_epochs_per_person", "night"},
    "evaluation": {"split", "gate"},
}


class AnalysedTarget(Record):
    """One target in one analysis."""

    stages: tuple[str, ...]
    data: str
    """A keyed digest of its people and their values."""
    p_value: float
    is_covariate: bool = False
    formula: str | None = None
    """A digest of how it is derived, if it is."""


class Analysis(Record):
    """One sweep: its settings, its targets and their p-values."""

    features: str
    """A digest of the settings that shape the features and covariates, and so the exact test."""
    models: str
    """A digest of all the settings that can change a model."""
    people: int
    targets: dict[str, AnalysedTarget]
    subgroup: str | None = None
    """A digest of `cohort.where`, or None for everybody."""
    left_out: int | None = None
    """How many more people the study had outside the subgroup."""

    @classmethod
    def of(
        cls,
        params: Settings,
        people: int,
        targets: dict[str, AnalysedTarget],
        left_out: int | None = None,
    ) -> "Analysis":
        """Describe a sweep of so many `people`. `cohort.where` kept `left_out` more from it."""
        formulas = formulas_of(_target_settings(params).derived)
        subgroup = _subgroup(params)
        meanings = {"cohort": subgroup, "derived": _shared_formulas(params)}
        meanings["plugin_measures"] = plugin_code(params, "features")
        of_models = meanings | {"plugin_learners": plugin_code(params, "train")}
        return cls(
            features=_digest(params, meanings, include=_SHAPING_THE_FEATURES),
            models=_digest(params, of_models, exclude=_NO_NEW_ANALYSIS),
            people=people,
            targets={
                name: target.model_copy(update={"formula": _hash(definition)})
                if (definition := definition_of([name], formulas))
                else target
                for name, target in targets.items()
            },
            subgroup=_hash(subgroup) if subgroup else None,
            left_out=left_out if subgroup else None,
        )

    @property
    def selection(self) -> dict[str, set[str]]:
        """The stages that were tried for each target."""
        return {name: set(target.stages) for name, target in self.targets.items()}

    def repeats(self, other: "Analysis") -> bool:
        if (self.models, self.selection) != (other.models, other.selection):
            return False
        return all(x.formula == other.targets[name].formula for name, x in self.targets.items())

    def has_lapsed_by(self, new: "Analysis") -> bool:
        """Return whether at least half of the people of `new` have joined the study since.

        Everybody, after a subgroup, is more people but no new ones. So against another subgroup,
        those who were left out count too.
        """
        if self.subgroup in (None, new.subgroup):
            return new.people >= 2 * self.people
        return self.left_out is not None and new.people >= 2 * (self.people + self.left_out)


def plugin_code(params: Settings, section: str) -> list[str]:
    """Return the name and digest of each plug-in in a section, if this kind of study has any.

    An edit to a plug-in is as much another analysis as an edit to params.yaml.
    """
    plugins: dict[str, str] = getattr(getattr(params, section, None), "plugins", dict)()
    return [f"{name} {digest}" for name, digest in plugins.items()]


def _target_settings(params: Settings) -> TargetSettings:
    return getattr(params, "targets", TargetSettings())


def _subgroup(params: Settings) -> list[str]:
    """Return what `cohort.where` means, with the formulas that it reads."""
    where = getattr(params, "cohort", CohortSettings()).where
    return subgroup_definition(where, formulas_of(_target_settings(params).derived))


def _shared_formulas(params: Settings) -> list[str]:
    """Return the formulas that change other targets' tests too.

    A derived covariate does. In a table study any formula may, as its columns are then no inputs.
    """
    settings = _target_settings(params)
    formulas = formulas_of(settings.derived)
    titles = [*settings.listed, settings.family or ""]
    titles += [x.name for x in formulas if hasattr(params, "table") or role_of(x.name, x.unit)]
    return definition_of(titles, formulas)


def _digest(params: Settings, meanings: dict[str, list[str]], **chosen: Any) -> str:
    """Digest only what differs from the defaults, so that a release's new keys change nothing."""

    def without_empty_sections(settings: Any) -> Any:
        if not isinstance(settings, dict):
            return settings
        sections = {key: without_empty_sections(value) for key, value in settings.items()}
        return {key: value for key, value in sections.items() if value != {}}

    given = without_empty_sections(params.model_dump(mode="json", exclude_defaults=True, **chosen))
    return _hash(given | {key: meaning for key, meaning in meanings.items() if meaning})


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Correction:
    """Bonferroni factors for one target's p-values."""

    association: float = 1
    model: float = 1
    floor: float = 0
    """The p-value that it had over more stages. Dropping the weak ones does not lower it."""


@dataclass(frozen=True)
class Corrections:
    """What the earlier analyses add to a sweep's own correction."""

    by_target: dict[str, Correction] = field(default_factory=dict)
    dropped: Sequence[AnalysedTarget] = ()
    """Targets that were tried and then left out. They stay in the correction."""


def with_analysis(earlier: Sequence[Analysis], new: Analysis) -> list[Analysis]:
    """Return the analyses that count once `new` has run.

    Retraining with the same settings is no new analysis, and one lapses once the people have
    doubled.
    """
    updated = [new if new.repeats(analysis) else analysis for analysis in earlier]
    counting = [analysis for analysis in updated if not analysis.has_lapsed_by(new)]
    return counting if new in updated else [*counting, new]


def corrections_for(current: Analysis, analyses: Sequence[Analysis]) -> Corrections:
    """Return the corrections for `current`. `analyses` is in order of time, and includes it."""
    is_first_selection = current.selection == analyses[0].selection
    others = [] if is_first_selection else [x for x in analyses if x != current]
    by_target = {name: _correction(name, current, analyses, others) for name in current.targets}
    dropped = {
        name: target
        for other in others
        for name, target in other.targets.items()
        if name not in current.targets
    }
    return Corrections(by_target, list(dropped.values()))


def _correction(
    name: str, current: Analysis, analyses: Sequence[Analysis], others: Sequence[Analysis]
) -> Correction:
    target, asked = current.targets[name], [x for x in analyses if name in x.targets]
    tests = [(x.features, x.targets[name].formula) for x in asked]
    trainings = [(x.models, x.targets[name].formula) for x in asked]
    features = 1 if (current.features, target.formula) == tests[0] else len(set(tests))
    models = 1 if (current.models, target.formula) == trainings[0] else len(set(trainings))
    alike = [
        x.targets[name] for x in others if name in x.targets and x.features == current.features
    ]
    stages = {stage for tested in (target, *alike) for stage in tested.stages}
    over_more_stages = [
        x.p_value for x in alike if x.data == target.data and set(target.stages) < set(x.stages)
    ]
    association = features * len(stages) / len(set(target.stages))
    return Correction(association, models, floor=max(over_more_stages, default=0))


def count(analyses: Sequence[Analysis]) -> AnalysisCount:
    return AnalysisCount(
        sweeps=len(analyses),
        targets=len({name for analysis in analyses for name in analysis.targets}),
        feature_settings=len({analysis.features for analysis in analyses}),
        model_settings=len({analysis.models for analysis in analyses}),
    )
