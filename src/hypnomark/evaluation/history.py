"""The study's record of its looks.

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
    format: int = 1
    vault: str
    looks: tuple[Analysis, ...]


@dataclass(frozen=True)
class AnalysisHistory:
    study: Study
    vault: str
    """Its id. The looks at other data, such as the demo's, do not count."""

    def add(self, look: Analysis) -> list[Analysis]:
        """All the looks that still count, in order of time."""
        # A queued experiment runs in a copy, and DVC names the study that it came from.
        home = (
            Study(Path(os.environ["DVC_ROOT"]))
            if in_experiment() and "DVC_ROOT" in os.environ
            else self.study
        )
        paths = (self.shared, home.local / _NAME)
        looks = with_analysis(self._joined([p.read_bytes() for p in paths if p.exists()]), look)
        for path in paths:
            self._write(path, looks)
        return looks

    @property
    def shared(self) -> Path:
        return self.study.metrics / _NAME

    def join(self, versions: Sequence[str]) -> None:
        """Both sides of a conflict in git."""
        self._write(self.shared, self._joined(versions))

    def _write(self, path: Path, looks: Sequence[Analysis]) -> None:
        stored = _Stored(vault=self.vault, looks=tuple(looks))
        atomic.write(path, stored.model_dump_json(indent=1) + "\n")

    def _joined(self, versions: Sequence[str | bytes]) -> list[Analysis]:
        known = self._parse(versions[0]) if versions else []
        for own in (look for version in versions[1:] for look in self._parse(version)):
            known = [own if own.repeats(x) and own.people >= x.people else x for x in known]
            known += [own] * (not any(own.repeats(x) for x in known))
        return known

    def _parse(self, content: str | bytes) -> list[Analysis]:
        try:
            stored = _Stored.model_validate_json(content)
        except ValidationError:
            raise InputError(
                f"{self.shared}: the record of what was tried, or its copy in .hypnomark, is "
                "damaged, as by a merge conflict. Keep either side of it, or restore it with git."
            ) from None
        return list(stored.looks) if stored.vault == self.vault else []
