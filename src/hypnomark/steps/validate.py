"""Check every epoch against the contract, and set aside those that fail."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

from hypnomark.artifacts.build import QUALITY, Build, Checked, CheckedRecording
from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.execution import memory
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.foundation import atomic
from hypnomark.foundation.arrays import Booleans
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.params import RecordingParams
from hypnomark.reading.epochs import cut_epochs, epoch_spans, touching
from hypnomark.validation import Contract, Rule, measure, worst_electrode
from hypnomark.validation.contract import OTHER_REFERENCES, SCORED_EVENTS
from hypnomark.validation.references import other_references
from hypnomark.validation.stored import advice_on_stored
from hypnomark.validation.summary import ValidationSummary
from hypnomark.vault import Entry, SealedFile, Vault

BATCH_EPOCHS = 100_000


class _Measured(Record):
    """What was measured in one recording. Its arrays hold each fact's value for each epoch."""

    stages: tuple[str, ...]
    resampled: bool
    blamed: tuple[str, ...]
    """The electrode at fault, for each failing epoch that has one."""


@dataclass
class _Totals:
    """The counts of epochs over all recordings."""

    epochs: int = 0
    kept: int = 0
    not_scored: int = 0
    automatic: int = 0
    resampled: int = 0
    scored_but_failed: int = 0
    """Only these count against the limit: nobody scores the hour before the electrodes are on."""
    failures: Counter[Rule] = field(default_factory=Counter)
    bad_electrodes: Counter[str] = field(default_factory=Counter)

    @property
    def with_events(self) -> int:
        """The epochs that are left out on request, and so are no failures of the recordings."""
        return sum(count for rule, count in self.failures.items() if rule.fact == SCORED_EVENTS)

    def reasons(self) -> str:
        """Return an indented line for each broken rule, and one for the electrodes at fault."""
        text = "".join(
            f"\n  {count}: {rule.reason}. {rule.remedy}" for rule, count in self.failures.items()
        )
        if self.bad_electrodes:
            names = ", ".join(f"{name} ({n})" for name, n in self.bad_electrodes.most_common())
            text += f"\n  Electrodes at fault: {names}."
        return text


def run(study: Study, params: RecordingParams) -> None:
    """Write which epochs are kept, or fail if too many break the contract."""
    build = Build(study)
    contract = params.contract
    docs = study.reports / "data_docs"
    catalog = build.vault.catalog()
    if not catalog.entries:
        raise InputError(f"{study.data}: no recordings yet. Add some with `hypnomark ingest PATH`.")
    stored = ((build.vault.recording(entry)[0], entry.all_eeg) for entry in catalog.entries)
    for advice in advice_on_stored(stored, contract):
        say(advice)
    files = _measure_all(study, build.vault, catalog.entries, params)
    totals = _Totals()
    recordings = []
    verdicts = _check_in_batches(files, contract, docs)
    for entry, (measured, broken) in zip(catalog.entries, verdicts, strict=True):
        recordings.append(_sort_epochs(entry, measured, broken, contract, totals))
    checked = Checked(simulated=catalog.simulated, recordings=tuple(recordings))
    build.vault.sealed(study.caches / QUALITY, durable=False).write(checked)

    limit = params.validation.max_failed_share
    failed = totals.failures.total()
    scored = totals.scored_but_failed + totals.kept
    if totals.scored_but_failed > limit * scored or not totals.kept:
        raise InputError(
            f"{study.data}: {failed - totals.with_events} of {totals.epochs} epochs break the "
            f"contract and {totals.kept} are usable. "
            f"`validation.max_failed_share` in params.yaml allows "
            f"{limit:.0%} to fail.{totals.reasons()}\n"
            f"See {docs / 'index.html'}, and `hypnomark quality`."
        )
    say(f"{totals.kept} of {totals.epochs} epochs kept, {failed} set aside.{totals.reasons()}")
    if totals.resampled:
        say(f"{totals.resampled} epochs are resampled to {contract.sfreq:g} Hz.")
    summary = ValidationSummary(
        recordings=len(recordings),
        epochs=totals.epochs,
        kept=totals.kept,
        not_scored=totals.not_scored,
        resampled=totals.resampled,
        automatic=totals.automatic,
        with_events=totals.with_events,
        set_aside={rule.reason: count for rule, count in totals.failures.items()},
        bad_electrodes=dict(totals.bad_electrodes.most_common()),
    )
    build.file(build.validation).write(checked)
    atomic.write(study.metrics / "validation.json", summary.model_dump_json(indent=2) + "\n")


def _sort_epochs(
    entry: Entry, measured: _Measured, broken: Booleans, contract: Contract, totals: _Totals
) -> CheckedRecording:
    """Return which of a recording's epochs are kept, and add its counts to `totals`."""
    passed = ~broken.any(axis=1)
    scored = np.array(measured.stages) != UNKNOWN
    kept = passed & scored
    first_broken = broken[~passed].argmax(axis=1)
    rules = contract.study_rules
    failures = Counter(rules[index] for index in first_broken)
    has_event = broken[:, [rule.fact == SCORED_EVENTS for rule in rules]].any(axis=1)

    totals.epochs += len(kept)
    totals.kept += int(kept.sum())
    totals.not_scored += int((passed & ~scored).sum())
    totals.scored_but_failed += int((~passed & scored & ~has_event).sum())
    if entry.hypnogram and entry.hypnogram.automatic:
        totals.automatic += int(kept.sum())
    if measured.resampled:
        totals.resampled += int(passed.sum())
    totals.failures.update(failures)
    totals.bad_electrodes.update(measured.blamed)

    stages = zip(measured.stages, kept, strict=True)
    return CheckedRecording(
        id=entry.id,
        participant=entry.participant,
        visit=entry.visit,
        stages=tuple(stage if is_kept else "" for stage, is_kept in stages),
        set_aside={rule.reason: count for rule, count in failures.items()},
        bad_electrodes=Counter(measured.blamed),
    )


def _check_in_batches(
    files: Sequence[SealedFile], contract: Contract, docs: Path
) -> Iterator[tuple[_Measured, Booleans]]:
    """Yield each recording with an (epochs, rules) array of the rules that are broken.

    Great Expectations checks about `BATCH_EPOCHS` epochs at a time, which bounds its memory.
    """
    with _suite().checking(docs) as check:
        batch: list[_Measured] = []
        columns: dict[str, list[np.ndarray]] = {}
        n_epochs = n_batches = 0
        for position, file in enumerate(files, 1):
            measured, facts = file.read_with_arrays(_Measured)
            batch.append(measured)
            for fact, values in facts.items():
                columns.setdefault(fact, []).append(values)
            n_epochs += len(measured.stages)
            if n_epochs < BATCH_EPOCHS and position < len(files):
                continue
            n_batches += 1
            name = f"epochs-{n_batches}" if n_batches > 1 else "epochs"
            table = {fact: np.concatenate(parts) for fact, parts in columns.items()}
            broken = check(name, table, contract.study_rules)
            ends = np.cumsum([len(recording.stages) for recording in batch])[:-1]
            yield from zip(batch, np.split(broken, ends), strict=True)
            batch = []
            columns = {}
            n_epochs = 0


def _suite() -> ModuleType:
    """Import Great Expectations late: it takes seconds, and workers have no use for it."""
    with memory.importing():
        from hypnomark.validation import suite
    return suite


def _measure_all(
    study: Study, vault: Vault, entries: tuple[Entry, ...], params: RecordingParams
) -> list[SealedFile]:
    """Return each recording's file of facts, measuring those that changed since the last run.

    Reading a recording also authenticates it.
    """
    folder = study.caches / "facts"
    tasks = {}
    setting = params.contract.model_dump_json() + fingerprint(__name__)
    for entry in entries:
        path = vault.signal_file(entry.id).path
        stamp = f"{path.stat().st_size} {path.stat().st_mtime_ns}" if path.exists() else ""
        name = vault.name_for(entry.model_dump_json(), stamp, setting)
        tasks[vault.sealed(folder / f"{name}.enc", durable=False)] = entry
    resume(partial(_measure, vault, params.contract), tasks, "Checking recordings", _suite)
    prune(folder, [file.path for file in tasks])
    return list(tasks)


def _measure(vault: Vault, contract: Contract, entry: Entry) -> Stored:
    memory.keep_buffers()
    stored, signals = vault.recording(entry)
    recording = contract.view(stored)
    seconds = contract.epoch_seconds
    with_event = touching(epoch_spans(recording, seconds), contract.excluded_events(recording))
    others = len(other_references(recording, contract))
    stages, rows, blamed = [], [], []
    epochs = cut_epochs(recording, contract.electrodes, seconds)
    for epoch, has_event in zip(epochs, with_event, strict=True):
        stages.append(epoch.stage)
        facts = measure(epoch, entry.source_channels)
        rows.append(facts | {SCORED_EVENTS: float(has_event), OTHER_REFERENCES: others})
        broken = contract.broken_rules(facts)
        if not broken or has_event or others:
            continue
        if electrode := worst_electrode(epoch, broken[0].fact):
            blamed.append(electrode)
    signals.finish()
    resampled = not rows[0]["lowest_sfreq"] == rows[0]["highest_sfreq"] == contract.sfreq
    measured = _Measured(stages=tuple(stages), blamed=tuple(blamed), resampled=resampled)
    return measured, {name: np.array([row[name] for row in rows], float) for name in rows[0]}
