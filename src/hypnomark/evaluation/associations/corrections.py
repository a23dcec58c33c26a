"""What a study's earlier runs mean for its hypotheses and for its association table.

As at the gate, the first choice was made before any result and needs no correction. Any later
choice is corrected for all that was tried, and a choice lapses once the people have doubled.
In each function, `runs` is in order of time and includes the current run.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.associations.records import Association
from hypnomark.evaluation.associations.runs import NamedHypothesis, Run


def is_planned(named: NamedHypothesis, runs: Sequence[Run]) -> bool:
    """Return whether params.yaml held a hypothesis when results of its target first appeared.

    This is also true while there are no such results.
    """
    showing = [run for run in runs if run.showed(named.ingredients)]
    return not showing or any(
        run.named(named.key) for run in showing if run.time == showing[0].time
    )


def absent_from_table(current: Run, runs: Sequence[Run]) -> list[NamedHypothesis]:
    """Return the planned hypotheses that stay in the correction although they have no row.

    They were deleted after results of their target, or were tested once and cannot be any more.
    Each has the number of tests that it counts for.
    """
    absent: dict[str, NamedHypothesis] = {}
    for named in (named for run in runs for named in run.hypotheses):
        present = current.named(named.key)
        tests = named.tests if present else max(1, named.tests)
        if (present and present.tests) or not tests:
            continue
        if any(run.showed(named.ingredients) for run in runs) and is_planned(named, runs):
            most = max(tests, absent[named.key].tests if named.key in absent else 0)
            absent[named.key] = named.model_copy(update={"tests": most})
    return list(absent.values())


def choices_tried(named: NamedHypothesis, current: Run, runs: Sequence[Run]) -> int:
    """Return the factor for a hypothesis's p-value: the choices of features and covariates tried.

    A run in which it could not be tested is no choice for it.
    """

    def could_test(run: Run) -> bool:
        held = run.named(named.key)
        return bool(held.tests) if held else run.showed(named.ingredients)

    tables = [run for run in runs if run.made_table and could_test(run)]
    choices = [run.settings for run in _not_lapsed(tables, current, lambda run: run.settings)]
    return 1 if choices[0] == current.settings else len(set(choices))


@dataclass(frozen=True)
class TableCorrection:
    """What the earlier tables add to a table's own correction."""

    analyses: int
    """The different tables that count, this one included."""
    markers: float
    covariates: float
    """The factors for the q-values of the two families of targets."""

    def applied_to(self, rows: Sequence[Association]) -> list[Association]:
        """Return the rows with their q-values multiplied."""
        corrected = []
        for row in rows:
            factor = self.covariates if row.is_covariate else self.markers
            corrected.append(row.model_copy(update={"q_value": min(1.0, row.q_value * factor)}))
        return corrected

    @property
    def notes(self) -> list[str]:
        """A sentence that gives the markers' factor, if there is one."""
        if self.markers == 1:
            return []
        return [
            "Earlier tables of these people held other tests, so the markers' q-values in the "
            f"table are multiplied by {self.markers:.3g}."
        ]


def table_correction(current: Run, runs: Sequence[Run], *, timed: bool = False) -> TableCorrection:
    """Count each different test of the earlier tables as a further test of this one, with p = 1.

    So a second table of the same size doubles the q-values, and leaving out targets or measures
    lowers none. With `timed`, the tests are those of the timed targets, which count as markers.
    """
    current, runs = current.part(timed=timed), [run.part(timed=timed) for run in runs]
    if not current.targets:  # An empty table shows nothing, and is no analysis.
        return TableCorrection(1, 1.0, 1.0)
    tables = [run for run in runs if run.made_table and run.targets]
    tables = _not_lapsed(tables, current, _table_key)
    analyses = len({_table_key(run) for run in tables})
    if _table_key(current) == _table_key(tables[0]):
        tables = [run for run in tables if _table_key(run) == _table_key(current)]
    markers, covariates = (
        _different_tests(tables, family) / max(1, _different_tests([current], family))
        for family in (False, True)
    )
    return TableCorrection(analyses, max(1.0, markers), max(1.0, covariates))


def _table_key(run: Run) -> Hashable:
    return run.settings, run.subgroup, frozenset(target.key for target in run.targets)


def _different_tests(tables: Sequence[Run], of_covariates: bool) -> int:
    """Count the rows of these tables. A target counts once under the same settings and subgroup."""
    rows: dict[Hashable, int] = {}
    for run in tables:
        for target in run.targets:
            if target.is_covariate == of_covariates:
                key = (run.settings, run.subgroup, target.key)
                rows[key] = max(target.tests, rows.get(key, 0))
    return sum(rows.values())


def _not_lapsed(runs: Sequence[Run], current: Run, choice: Callable[[Run], Hashable]) -> list[Run]:
    """Return the runs of each choice that was tried on more than half of today's people."""
    counting = {choice(run) for run in runs if 2 * run.people > current.people}
    return [run for run in runs if choice(run) in counting]
