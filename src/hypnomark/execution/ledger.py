"""The study's record of its looks.

It is kept twice. The copy under metrics/ goes through git to colleagues and CI. The local one is
out of git's reach, so that discarding an experiment does not discard that it was tried.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from hypnomark.errors import InputError
from hypnomark.evaluation.looks import Look, with_look
from hypnomark.execution.versioning import in_experiment
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study

_NAME = "looks.json"


class _Stored(Record):
    format: int = 1
    vault: str
    looks: tuple[Look, ...]


@dataclass(frozen=True)
class Ledger:
    study: Study
    vault: str
    """Its id. The looks at other data, such as the demo's, do not count."""

    def add(self, look: Look) -> list[Look]:
        """All the looks that still count, in order of time."""
        # A queued experiment runs in a copy, and DVC names the study that it came from.
        home = (
            Study(Path(os.environ["DVC_ROOT"]))
            if in_experiment() and "DVC_ROOT" in os.environ
            else self.study
        )
        local, shared = home.local / _NAME, self.study.metrics / _NAME
        known = self._read(shared)
        for own in self._read(local):
            known = [own if own.repeats(x) and own.people >= x.people else x for x in known]
            known += [own] * (not any(own.repeats(x) for x in known))
        looks = with_look(known, look)
        for path in (local, shared):
            atomic.write(
                path, _Stored(vault=self.vault, looks=looks).model_dump_json(indent=1) + "\n"
            )
        return looks

    def _read(self, path: Path) -> list[Look]:
        try:
            stored = _Stored.model_validate_json(path.read_bytes()) if path.exists() else None
        except ValidationError:
            raise InputError(
                f"{path}: the record of what was tried is damaged, as by a merge conflict. Keep "
                "either side of it, or restore it with git."
            ) from None
        return list(stored.looks) if stored and stored.vault == self.vault else []
