"""Chooses what a report shows of the association table, which may hold 100,000 rows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from hypnomark.evaluation.associations import wording
from hypnomark.evaluation.associations.records import (
    Association,
    AssociationTable,
    ContrastName,
    HypothesisResult,
    TreatmentEffect,
)
from hypnomark.report import association_plots as plots
from hypnomark.report.headline import targets_with_results

_TARGETS_ON_FIRST_SCREEN = 4
_TARGETS_IN_TABLE = 24
_FINDINGS_OF_A_TARGET = 10
_FINDINGS_IN_FOREST = 12
_FINDINGS_IN_DETAIL = 12
_STRONGEST_SHOWN = 5
_MEASURES_IN_MAP = 104
_TARGETS_IN_MAP = 14
_TREATMENT_EFFECTS_SHOWN = 30


@dataclass(frozen=True)
class TargetRows:
    """One target's associations in one contrast, the smallest p-value first."""

    rows: Sequence[Association]
    findings: Sequence[Association]

    @property
    def strongest(self) -> Association:
        return (self.findings or self.rows)[0]

    @property
    def bound(self) -> float:
        """The size of r that none of the intervals exceeds, in either direction."""
        return wording.rounded_up(max(abs(end) for row in self.rows for end in row.interval))


@dataclass(frozen=True)
class HeatMap:
    """The heat map of one contrast, with how much of the table it holds."""

    contrast: ContrastName
    drawing: plots.Drawing
    measures: tuple[int, int]
    """The number that are drawn, and the number that were tested. Likewise `targets`."""
    targets: tuple[int, int]


def _key(row: Association) -> tuple[str, str | None, str, ContrastName]:
    return row.target, row.target_class, row.measure, row.contrast


class AssociationSection:
    """The parts of a report that come from the association table."""

    def __init__(self, table: AssociationTable, notes_shown: Sequence[str] = ()):
        """Leave out the table's notes that are among `notes_shown`, which stand elsewhere."""
        self.table = table
        self.notes = [note for note in table.notes if note not in notes_shown]
        self.targets_with_results = targets_with_results(table)
        self._results = {
            _key(result.association): result for result in table.hypotheses if result.association
        }

    @property
    def hypotheses(self) -> list[HypothesisResult]:
        """The hypotheses in the order of params.yaml, with the planned ones first."""
        return sorted(self.table.hypotheses, key=lambda result: not result.planned)

    def hypothesis_of(self, row: Association) -> HypothesisResult | None:
        return self._results.get(_key(row))

    def is_finding(self, row: Association) -> bool:
        return row.q_value <= self.table.max_q

    def passes(self, row: Association) -> bool:
        """Return whether a row is a finding or a supported hypothesis."""
        result = self.hypothesis_of(row)
        return self.is_finding(row) or (result is not None and wording.is_confirmed(result))

    def status(self, row: Association) -> str:
        """Say in a few words why a row is shown."""
        result = self.hypothesis_of(row)
        if result is None:
            return "finding" if self.is_finding(row) else "no finding"
        if not result.planned:
            return "finding, not planned" if self.is_finding(row) else "no finding, not planned"
        if self.is_finding(row) and not result.supported:
            return "finding, but not as planned"
        return f"hypothesis, {wording.hypothesis_label(result)}"

    @cached_property
    def targets(self) -> list[TargetRows]:
        """The rows by target and contrast: markers before covariates, then the strongest first."""
        grouped: dict[tuple[str, ContrastName], list[Association]] = {}
        for row in sorted(self.table.associations, key=lambda row: row.p_value):
            grouped.setdefault((wording.target_of(row), row.contrast), []).append(row)
        targets = [
            TargetRows(rows, [row for row in rows if self.is_finding(row)])
            for rows in grouped.values()
        ]
        return sorted(targets, key=lambda one: (one.strongest.is_covariate, not one.findings))

    @cached_property
    def markers(self) -> list[TargetRows]:
        """The `targets` that are not covariates, or all of them in a study that has no others."""
        return [one for one in self.targets if not one.strongest.is_covariate] or self.targets

    @property
    def first_screen(self) -> list[TargetRows]:
        """The first few markers that have findings."""
        return [one for one in self.markers if one.findings][:_TARGETS_ON_FIRST_SCREEN]

    @property
    def tabulated(self) -> list[tuple[TargetRows, list[Association]]]:
        """The targets of the printed table, each with its hypotheses and its strongest rows."""
        shown = []
        for place, target in enumerate(self.targets):
            named = [row for row in target.rows if self.hypothesis_of(row)]
            if named or place < _TARGETS_IN_TABLE:
                strongest = target.findings[:_FINDINGS_OF_A_TARGET] or [target.strongest]
                others = [row for row in strongest if not self.hypothesis_of(row)]
                shown.append((target, named + others))
        return shown

    @property
    def hypothesis_rows(self) -> list[Association]:
        return [result.association for result in self.hypotheses if result.association]

    def _other_findings(self, targets: Sequence[TargetRows], most: int) -> list[Association]:
        """Return findings that are no hypotheses, in the order of `targets`.

        The targets take turns, so that the many correlated findings of one leave room for others.
        """
        candidates = []
        for place, target in enumerate(targets):
            rows = [row for row in target.findings if not self.hypothesis_of(row)]
            candidates += [(turn, place, row) for turn, row in enumerate(rows)]
        chosen = sorted(candidates, key=lambda candidate: candidate[:2])[:most]
        return [row for _, _, row in sorted(chosen, key=lambda candidate: candidate[1])]

    @property
    def forest_findings(self) -> list[Association]:
        return self._other_findings(self.markers, _FINDINGS_IN_FOREST)

    @property
    def findings_not_in_forest(self) -> int:
        findings = [row for target in self.markers for row in target.findings]
        return sum(not self.hypothesis_of(row) for row in findings) - len(self.forest_findings)

    @property
    def largest(self) -> list[Association]:
        """The markers' largest correlations, if there is no hypothesis or finding to draw."""
        if self.hypothesis_rows or self.forest_findings:
            return []
        rows = (row for target in self.markers for row in target.rows)
        return sorted(rows, key=lambda row: -abs(row.r))[:_STRONGEST_SHOWN]

    @property
    def detailed(self) -> list[Association]:
        """The rows with a scatter plot and sensitivity checks: hypotheses, markers, covariates."""
        rows = self._other_findings(self.markers, _FINDINGS_IN_DETAIL)
        if len(self.markers) < len(self.targets):
            covariates = [one for one in self.targets[len(self.markers) :] if one.findings]
            rows += self._other_findings(covariates, min(len(covariates), _FINDINGS_IN_DETAIL))
        rows = self.hypothesis_rows + rows
        return [row for row in rows if row.sensitivity or row.scatter is not None]

    @property
    def half_width(self) -> float:
        """Half of the median width of the markers' intervals."""
        intervals = [row.interval for target in self.markers for row in target.rows]
        return median(high - low for low, high in intervals) / 2

    @property
    def bounds(self) -> list[TargetRows]:
        """The tabulated markers without a finding, for which some size of r is ruled out."""
        markers = self.markers[:_TARGETS_IN_TABLE]
        return [target for target in markers if not target.findings and target.bound < 1]

    def scatter(self, row: Association) -> str:
        return plots.scatter(row)

    def forest(self) -> plots.Drawing:
        """Draw the hypotheses and the markers' findings, or else the largest correlations."""
        lines = []
        for row in self.hypothesis_rows + self.forest_findings + self.largest:
            result = self.hypothesis_of(row)
            within = ", within people" if row.contrast == "within" else ""
            line = plots.ForestLine(
                title=f"{wording.target_of(row)}: {wording.measure_of(row)}",
                remark=f"{self.status(row)}{within}",
                figures=f"{wording.correlation(row.r)} ({wording.correlation_interval(row)})",
                estimate=row.r,
                interval=row.interval,
                passes=self.passes(row),
                planned=result is not None and result.planned,
            )
            lines.append(line)
        return plots.forest(lines, "r with its 95% interval", limit=1.0)

    def heat_maps(self) -> list[HeatMap]:
        """Draw a heat map for each contrast, of the strongest measures and targets if many."""
        maps = []
        for contrast in sorted({row.contrast for row in self.table.associations}):
            rows = [row for row in self.table.associations if row.contrast == contrast]
            ranked = [one for one in self.targets if one.strongest.contrast == contrast]
            targets = [wording.target_of(one.strongest) for one in ranked[:_TARGETS_IN_MAP]]
            drawn = [row for one in ranked[:_TARGETS_IN_MAP] for row in one.rows]
            drawn.sort(key=lambda row: (not self.is_finding(row), row.is_covariate, row.p_value))
            strongest = set(_measures(drawn)[:_MEASURES_IN_MAP])
            # The table lists findings and hypotheses first. The target with the fewest of them is
            # closest to the measures' own order.
            moved = Counter(x.target for x in rows if self.is_finding(x) or self.hypothesis_of(x))
            tested = _measures(sorted(rows, key=lambda row: moved[row.target]))
            measures = [name for name in tested if name in strongest]
            drawing = plots.heat_map(drawn, measures, targets, self.table.max_q)
            counts = (len(measures), len(tested)), (len(targets), len(ranked))
            maps.append(HeatMap(contrast, drawing, *counts))
        return maps

    @property
    def treatment_effects(self) -> list[TreatmentEffect]:
        """The effects to show: markers first, and of many those with the smallest p-values."""

        def priority(effect: TreatmentEffect) -> tuple[bool, bool, float]:
            return effect.q_value > self.table.max_q, effect.kind != "marker", effect.p_value

        shown = sorted(self.table.treatment_effects, key=priority)[:_TREATMENT_EFFECTS_SHOWN]
        return sorted(shown, key=lambda effect: (effect.kind != "marker", effect.p_value))

    def treatment_forest(self) -> plots.Drawing:
        return plots.treatment_forest(self.treatment_effects, self.table.max_q)


def _measures(rows: Iterable[Association]) -> list[str]:
    """Return the rows' measures, each once, in the rows' order."""
    return list(dict.fromkeys(row.measure for row in rows))
