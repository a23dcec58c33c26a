"""The record of a study's plan: the hypotheses that each run held, and the results that it showed.

It holds names from params.yaml, counts, times and keyed digests. It holds no result.
"""

from collections.abc import Sequence

from pydantic import AwareDatetime

from hypnomark.evaluation.history import History, StoredHistory
from hypnomark.evaluation.settings import Hypothesis
from hypnomark.foundation.schema import Record


class SeenTarget(Record):
    """A target of which a run showed results."""

    name: str
    key: str
    """A digest of its name or, if it is derived, of its formula."""
    ingredients: tuple[str, ...]
    """The columns of the sheet that it is made of, in lower case."""
    tests: int = 0
    """Its rows in the association table."""
    is_covariate: bool = False
    is_timed: bool = False
    """Whether it was sampled through the night. Its whole search counts as one test."""


class NamedHypothesis(Record):
    """A hypothesis that params.yaml held during a run."""

    key: str
    """A digest of the hypothesis, its target's formula and the subgroup."""
    hypothesis: Hypothesis
    ingredients: tuple[str, ...]
    """Those of its target."""
    tests: int = 0
    """Its rows in the association table: none if it was not tested, or one for each class."""


class Run(Record):
    """One run of `associate`, or a sweep that was the first to show results of a target."""

    time: AwareDatetime
    """When it first ran."""
    people: int = 0
    """The most people that the study had when it ran, before `cohort.where` chose among them."""
    settings: str | None = None
    """A digest of the settings that shape the measures and covariates. A sweep has none."""
    timed_settings: str | None = None
    """A digest of the settings that shape the tests of timed targets, if it made any."""
    subgroup: str = ""
    """A digest of `cohort.where`."""
    request: str | None = None
    """A digest of all in params.yaml that decides what it tests, as that was written."""
    targets: tuple[SeenTarget, ...]
    hypotheses: tuple[NamedHypothesis, ...] = ()

    @property
    def made_table(self) -> bool:
        return self.settings is not None

    def showed(self, ingredients: Sequence[str]) -> bool:
        """Return whether it showed results of any of these columns, also in a derived target."""
        return any(set(ingredients) & set(target.ingredients) for target in self.targets)

    def part(self, *, timed: bool) -> "Run":
        """Return what it showed of the timed targets, or of the others."""
        targets = tuple(target for target in self.targets if target.is_timed == timed)
        settings = self.timed_settings if timed else self.settings
        return self.model_copy(update={"targets": targets, "settings": settings})

    def named(self, key: str) -> NamedHypothesis | None:
        """Return the hypothesis with this key, if the run held it."""
        return next((named for named in self.hypotheses if named.key == key), None)


def merged(runs: Sequence[Run]) -> list[Run]:
    """Return the runs in order of time. A repeated run keeps its first time and its most people."""
    by_content: dict[str, Run] = {}
    for run in sorted(runs, key=lambda run: (run.time, run.model_dump_json())):
        content = run.model_dump_json(exclude={"time", "people"})
        first = by_content.get(content, run)
        by_content[content] = first.model_copy(update={"people": max(first.people, run.people)})
    return list(by_content.values())


class _Runs(StoredHistory):
    """The content of plan.json."""

    runs: tuple[Run, ...]


class PlanHistory(History[_Runs]):
    """The runs that showed results of the data in one vault."""

    file_name = "plan.json"

    def add(self, new: Sequence[Run]) -> list[Run]:
        """Record runs in both copies, and return all the study's runs, oldest first."""
        runs = merged([*self.read().runs, *new])
        self._write(_Runs(vault=self.vault, runs=tuple(runs)), self._copies())
        return runs

    def _parse(self, content: str | bytes) -> _Runs:
        return _Runs.model_validate_json(content)

    def _merge(self, versions: Sequence[_Runs]) -> _Runs:
        runs = merged([run for version in versions for run in version.runs])
        return _Runs(vault=self.vault, runs=tuple(runs))
