"""Read, stage and encrypt an ingest's recordings: on every core if they are large, and once."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from hypnomark.core.recording import Recording
from hypnomark.errors import InputError
from hypnomark.execution import memory
from hypnomark.execution.workers import run_all
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.params import Params, RecordingParams, StagingParams
from hypnomark.prediction.linked_stager import stager_of
from hypnomark.prediction.stagers import Stager, with_stages
from hypnomark.reading.leads import with_leads
from hypnomark.reading.scoring.align import in_stage
from hypnomark.reading.source import ReadOptions, Source, beside, names_beside, size_of
from hypnomark.studies.inspection import too_short
from hypnomark.studies.sources import Found
from hypnomark.validation import admit
from hypnomark.vault import Vault
from hypnomark.vault.deposit import Deposit, deposit

LARGE_BYTES = 200 << 20
"""Less is done before workers would have started."""
Task = tuple[Found, str | None]
"""With the stage that its folder or the manifest gives it."""
Done = tuple[str, Deposit] | InputError
"""With the recording's name."""


def journal_of(study: Study) -> Path:
    """What an ingest has finished, until it has ended."""
    return study.caches / "ingest"


@dataclass(frozen=True)
class Depositor:
    study: Study
    vault: Vault
    params: RecordingParams
    options: ReadOptions
    stage: str | None
    stager: tuple[str, int] | None
    """The name and version of the lab's own."""
    dry_run: bool

    def all(self, tasks: Sequence[Task]) -> list[Done]:
        """One bad file does not stop the others."""
        label = "Ingesting recordings"
        if sum(_size(x.tree.source(x.listed.recording)) for x, _ in tasks) < LARGE_BYTES:
            return [self._one(task, False) for task in progress(tasks, len(tasks), label)]
        done = run_all(self._one, tasks, label)
        if os.environ.get("HYPNOMARK_SCHEDULER"):  # Its workers may not see the lab's files.
            pairs = zip(tasks, done, strict=True)
            return [self._one(task) if isinstance(x, InputError) else x for task, x in pairs]
        return done

    def _one(self, task: Task, noted: bool = True) -> Done:
        memory.keep_buffers()
        found, of_folder = task
        try:
            recording, note = found.read(self.options), None
            if noted and not self.dry_run and (stamps := _stamps(found)):
                given = (self.params, self.options, self.stage, self.stager, of_folder)
                read = (recording.name, recording.hypnogram, found.unpaired, stamps)
                name = f"{self.vault.name_for(repr(given), repr(read))}.enc"
                note = self.vault.sealed(journal_of(self.study) / name, durable=False)
            earlier = note.read(Deposit) if note and note.is_whole() else None
            if earlier and self.vault.signal_file(earlier.entry.id).is_whole():
                return recording.name, earlier
            linked = self.params.staging.study if isinstance(self.params, Params) else None
            stager = _stager(self.study, linked, self.stager) if self.stager else None
            staged = _staged(recording, self.params, stager, self.stage, of_folder)
            made = deposit(self.vault, staged, dry_run=self.dry_run)
        except InputError as refusal:
            return InputError(str(refusal))  # Without its traceback, which holds the samples.
        if note:
            note.write(made)
        return recording.name, made


@lru_cache(maxsize=1)
def _stager(study: Study, linked: Path | None, _: tuple[str, int]) -> Stager | None:
    return stager_of(study, linked)


def _parts(source: Source) -> list[Source]:
    """A header's samples lie in a file beside it."""
    path = Path(source.name)
    if path.suffix.lower() not in (".vhdr", ".set"):
        return [source]
    names = (name for name in names_beside(source) if Path(name).stem == path.stem)
    return [part for name in names if (part := beside(source, name))]


def _size(source: Source) -> int:
    try:
        return sum(map(size_of, _parts(source)))
    except InputError:
        return 0


def _stamps(found: Found) -> list[tuple[int, int]]:
    """None for a bucket's, which are read again."""
    parts = _parts(found.tree.source(found.listed.recording))
    return [(x.stat().st_size, x.stat().st_mtime_ns) for x in parts if isinstance(x, Path)]


def _staged(
    recording: Recording,
    params: RecordingParams,
    stager: Stager | None,
    asked: str | None,
    of_folder: str | None,
) -> Recording:
    """As it is stored, with what was assumed in its notes; or refused."""
    notes = [*recording.notes, *admit(params.contract.view(recording), params.contract)]
    if short := too_short(recording, params.contract):
        raise InputError(short[0])
    if asked and recording.hypnogram:
        notes.append("It has a scoring of its own, so --stage is not used.")
    recording = in_stage(replace(recording, notes=tuple(notes)), asked or of_folder)
    if isinstance(params, StagingParams):
        if recording.hypnogram is None or recording.hypnogram.automatic:
            raise InputError(
                f"{recording.name}: it has no person's scoring to learn from. Put that beside it, "
                "named like X.hypnogram.txt, or list the pair in manifest.csv."
            )
        recording = with_leads(recording)
    if recording.hypnogram or (isinstance(params, Params) and params.staging.automatic):
        return with_stages(recording, stager)
    return recording
