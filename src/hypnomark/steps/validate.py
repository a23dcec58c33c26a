"""Check every epoch against the contract, and set aside those that fail."""

from collections import Counter
from collections.abc import Iterator, Sequence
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
from hypnomark.reading.epochs import cut_epochs
from hypnomark.validation import Contract, Rule, measure, worst_electrode
from hypnomark.validation.summary import ValidationSummary
from hypnomark.vault import Entry, SealedFile, Vault

BATCH_EPOCHS = 100_000


class _Measured(Record):
    """Beside it: each fact, with a value for each epoch."""

    stages: tuple[str, ...]
    resampled: bool
    blamed: tuple[str, ...]
    """The electrode at fault, for each failing epoch that has one."""


def run(study: Study, params: RecordingParams) -> None:
    build, contract, docs = Build(study), params.contract, study.reports / "data_docs"
    if not (catalog := build.vault.catalog()).entries:
        raise InputError(f"{study.data}: no recordings yet. Add some with `hypnomark ingest PATH`.")
    files = _measure_all(study, build.vault, catalog.entries, params)
    recordings, failures, blamed, counts = [], Counter[Rule](), Counter[str](), Counter[str]()
    for entry, (one, broken) in zip(catalog.entries, _judged(files, contract, docs), strict=True):
        passed, scored = ~broken.any(axis=1), np.array(one.stages) != UNKNOWN
        kept, faults = (
            passed & scored,
            Counter(contract.rules[k] for k in broken[~passed].argmax(1)),
        )
        failures.update(faults)
        blamed.update(one.blamed)
        counts.update(
            epochs=len(kept),
            kept=int(kept.sum()),
            not_scored=int((passed & ~scored).sum()),
            automatic=int(kept.sum()) * bool(entry.hypnogram and entry.hypnogram.automatic),
            resampled=int(passed.sum()) * one.resampled,
            # Nobody scores the flat hour before the electrodes are on, and it is no fault.
            lost=int((~passed & scored).sum()),
        )
        recordings.append(
            CheckedRecording(
                id=entry.id,
                participant=entry.participant,
                visit=entry.visit,
                stages=tuple(x if own else "" for x, own in zip(one.stages, kept, strict=True)),
                set_aside={rule.reason: count for rule, count in faults.items()},
                bad_electrodes=Counter(one.blamed),
            )
        )
    lost = counts.pop("lost")
    summary = ValidationSummary(
        recordings=len(recordings),
        **counts,
        set_aside={rule.reason: count for rule, count in failures.items()},
        bad_electrodes=dict(blamed.most_common()),
    )
    reasons = "".join(f"\n  {n}: {rule.reason}. {rule.remedy}" for rule, n in failures.items())
    if blamed:
        names = ", ".join(f"{name} ({n})" for name, n in blamed.most_common())
        reasons += f"\n  Electrodes at fault: {names}."
    checked = Checked(simulated=catalog.simulated, recordings=tuple(recordings))
    build.vault.sealed(study.caches / QUALITY, durable=False).write(checked)
    limit = params.validation.max_failed_share
    if lost > limit * (lost + summary.kept) or not summary.kept:
        raise InputError(
            f"{study.data}: {failures.total()} of {summary.epochs} epochs break the contract and "
            f"{summary.kept} are usable. `validation.max_failed_share` in params.yaml allows "
            f"{limit:.0%} to fail.{reasons}\nSee {docs / 'index.html'}, and `hypnomark quality`."
        )
    say(f"{summary.kept} of {summary.epochs} epochs kept, {failures.total()} set aside.{reasons}")
    if summary.resampled:
        say(f"{summary.resampled} epochs are resampled to {contract.sfreq:g} Hz.")
    build.file(build.validation).write(checked)
    atomic.write(study.metrics / "validation.json", summary.model_dump_json(indent=2) + "\n")


def _judged(
    files: Sequence[SealedFile], contract: Contract, docs: Path
) -> Iterator[tuple[_Measured, Booleans]]:
    """With (epochs, rules): which are broken. Great Expectations sees a batch at a time."""
    with _suite().checking(docs) as check:
        batch, size, number = [], 0, 0
        for place, file in enumerate(files, 1):
            batch.append(file.read_with_arrays(_Measured))
            size += len(batch[-1][0].stages)
            if size >= BATCH_EPOCHS or place == len(files):
                facts = {k: np.concatenate([own[k] for _, own in batch]) for k in batch[0][1]}
                number += 1
                broken = check(
                    f"epochs-{number}" if number > 1 else "epochs", facts, contract.rules
                )
                ends = np.cumsum([len(one.stages) for one, _ in batch])[:-1]
                yield from zip((one for one, _ in batch), np.split(broken, ends), strict=True)
                batch, size = [], 0


def _suite() -> ModuleType:
    """It takes seconds to import, and workers have no use for it."""
    with memory.importing():
        from hypnomark.validation import suite
    return suite


def _measure_all(
    study: Study, vault: Vault, entries: tuple[Entry, ...], params: RecordingParams
) -> list[SealedFile]:
    """Reads, and so authenticates, every recording whose file changed since it was last read."""
    folder, tasks = study.caches / "facts", {}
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
    recording, signals = vault.recording(entry)
    stages, rows, blamed = [], [], []
    for epoch in cut_epochs(contract.view(recording), contract.electrodes, contract.epoch_seconds):
        stages.append(epoch.stage)
        rows.append(measure(epoch, entry.source_channels))
        broken = contract.broken_rules(rows[-1])
        if electrode := broken and worst_electrode(epoch, broken[0].fact):
            blamed.append(electrode)
    signals.finish()
    resampled = not rows[0]["lowest_sfreq"] == rows[0]["highest_sfreq"] == contract.sfreq
    measured = _Measured(stages=tuple(stages), blamed=tuple(blamed), resampled=resampled)
    return measured, {name: np.array([row[name] for row in rows], float) for name in rows[0]}
