"""The record of the analyses that a study has run, for the multiple-testing correction.

It is kept twice. The copy under metrics/ goes through git to colleagues and CI. The local one is
out of git's reach, so that discarding an experiment does not discard that it was tried.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from hypnomark.errors import InputError
from hypnomark.evaluation.analyses import Analysis, with_analysis
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.versioning.commands import in_experiment

_NAME = "looks.json"


class _Stored(Record):
    """The content of looks.json."""

    format: int = 1
    vault: str
    looks: tuple[Analysis, ...]


@dataclass(frozen=True)
class AnalysisHistory:
    """The analyses that were run on the data in one vault."""

    study: Study
    vault: str
    """The vault's id. Analyses of other data, such as the demo's, do not count."""

    def add(self, analysis: Analysis) -> list[Analysis]:
        """Record an analysis in both copies, and return all that still count, oldest first."""
        home = self.study
        if in_experiment() and "DVC_ROOT" in os.environ:
            # A queued experiment runs in a copy, and DVC names the study that it came from.
            home = Study(Path(os.environ["DVC_ROOT"]))
        paths = (self.shared, home.local / _NAME)
        earlier = self._joined([path.read_bytes() for path in paths if path.exists()])
        analyses = with_analysis(earlier, analysis)
        for path in paths:
            self._write(path, analyses)
        return analyses

    @property
    def shared(self) -> Path:
        """The path of the copy that is committed to git."""
        return self.study.metrics / _NAME

    def join(self, versions: Sequence[str]) -> None:
        """Resolve a conflict in git by writing the analyses of all `versions` of the file."""
        self._write(self.shared, self._joined(versions))

    def _write(self, path: Path, analyses: Sequence[Analysis]) -> None:
        stored = _Stored(vault=self.vault, looks=tuple(analyses))
        atomic.write(path, stored.model_dump_json(indent=1) + "\n")

    def _joined(self, versions: Sequence[str | bytes]) -> list[Analysis]:
        """Merge versions of the file. Of an analysis and its repeat, that of more people stays."""
        merged = self._parse(versions[0]) if versions else []
        for version in versions[1:]:
            for analysis in self._parse(version):
                repeated = [index for index, other in enumerate(merged) if analysis.repeats(other)]
                if not repeated:
                    merged.append(analysis)
                for index in repeated:
                    if analysis.people >= merged[index].people:
                        merged[index] = analysis
        return merged

    def _parse(self, content: str | bytes) -> list[Analysis]:
        try:
            stored = _Stored.model_validate_json(content)
        except ValidationError:
            raise InputError(
                f"{self.shared}: the record of what was tried, or its copy in .hypnomark, is "
                "damaged, as by a merge conflict. Keep either side of it, or restore it with git."
            ) from None
        return list(stored.looks) if stored.vault == self.vault else []
