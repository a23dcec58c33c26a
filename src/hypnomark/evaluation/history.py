"""The records of what a study has tried, for the multiple-testing correction.

Each is kept twice. The copy under metrics/ goes through git to colleagues and CI. The local one is
out of git's reach, so that discarding an experiment does not discard that it was tried.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from pydantic import AwareDatetime, ValidationError

from hypnomark.errors import InputError
from hypnomark.evaluation.analyses import Analysis, with_analysis
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.versioning.commands import in_experiment

_FORMAT = 1
_UNDATED = datetime(1970, 1, 1, tzinfo=UTC)
"""Stands for the time of a sweep by release 0.1.0, which came before any hypothesis."""


class StoredHistory(Record):
    """What every record's file begins with."""

    format: int = _FORMAT
    vault: str


Stored = TypeVar("Stored", bound=StoredHistory)


@dataclass(frozen=True)
class History(ABC, Generic[Stored]):
    """A record of what was tried on the data in one vault."""

    file_name: ClassVar[str]

    study: Study
    vault: str
    """The vault's id. What was tried on other data, such as the demo's, does not count."""

    @property
    def shared(self) -> Path:
        """The path of the copy that is committed to git."""
        return self.study.metrics / self.file_name

    def read(self) -> Stored:
        """Return all that either copy holds."""
        return self._joined([path.read_bytes() for path in self._copies() if path.exists()])

    def join(self, versions: Sequence[str]) -> None:
        """Resolve a conflict in git by writing what all `versions` of the file hold."""
        self._write(self._joined(versions), [self.shared])

    @abstractmethod
    def _parse(self, content: str | bytes) -> Stored:
        """Validate one version of the file."""

    @abstractmethod
    def _merge(self, versions: Sequence[Stored]) -> Stored:
        """Return what any number of this vault's versions hold together."""

    def _copies(self) -> list[Path]:
        home = self.study
        if in_experiment() and "DVC_ROOT" in os.environ:
            # A queued experiment runs in a copy, and DVC names the study that it came from.
            home = Study(Path(os.environ["DVC_ROOT"]))
        return [self.shared, home.local / self.file_name]

    def _write(self, stored: Stored, paths: Sequence[Path]) -> None:
        for path in paths:
            atomic.write(path, stored.model_dump_json(indent=1) + "\n")

    def _joined(self, versions: Sequence[str | bytes]) -> Stored:
        try:
            return self._merge([self._parse(x) for x in versions if self._is_of_this_vault(x)])
        except ValidationError:
            raise InputError(
                f"{self.shared}: the record of what was tried, or its copy in .hypnomark, is "
                "damaged. If git reports a conflict in it, run `hypnomark merge`. Otherwise "
                "restore it with git."
            ) from None

    def _is_of_this_vault(self, content: str | bytes) -> bool:
        header = StoredHistory.model_validate_json(content)
        if header.format > _FORMAT:
            raise InputError(
                f"{self.shared}: it has format {header.format}, or its copy in .hypnomark has, "
                f"and this release reads format {_FORMAT}. Upgrade hypnomark."
            )
        return header.vault == self.vault


class _Looks(StoredHistory):
    """The content of looks.json."""

    looks: tuple[Analysis, ...]
    first_swept: dict[str, AwareDatetime] = {}
    """When each target's first sweep was judged. It stays when that analysis lapses."""


class AnalysisHistory(History[_Looks]):
    """The sweeps that were run on the data in one vault."""

    file_name = "looks.json"

    def add(self, analysis: Analysis) -> list[Analysis]:
        """Record an analysis in both copies, and return all that still count, oldest first."""
        earlier = self.read()
        analyses = with_analysis(earlier.looks, analysis)
        first_swept = dict.fromkeys(analysis.targets, datetime.now(UTC)) | earlier.first_swept
        first_swept = dict(sorted(first_swept.items()))
        stored = _Looks(vault=self.vault, looks=tuple(analyses), first_swept=first_swept)
        self._write(stored, self._copies())
        return analyses

    def _parse(self, content: str | bytes) -> _Looks:
        return _Looks.model_validate_json(content)

    def _merge(self, versions: Sequence[_Looks]) -> _Looks:
        """Merge versions of the file. Of an analysis and its repeat, that of more people stays."""
        merged = list(versions[0].looks) if versions else []
        for version in versions[1:]:
            for analysis in version.looks:
                repeated = [index for index, other in enumerate(merged) if analysis.repeats(other)]
                if not repeated:
                    merged.append(analysis)
                for index in repeated:
                    if analysis.people >= merged[index].people:
                        merged[index] = analysis
        return _Looks(vault=self.vault, looks=tuple(merged), first_swept=_first_swept(versions))


def _first_swept(versions: Sequence[_Looks]) -> dict[str, datetime]:
    """Return the earliest time that any version gives for each target."""
    earliest: dict[str, datetime] = {}
    for version in versions:
        undated = {name: _UNDATED for analysis in version.looks for name in analysis.targets}
        for name, time in (undated | version.first_swept).items():
            earliest[name] = min(time, earliest.get(name, time))
    return dict(sorted(earliest.items()))
