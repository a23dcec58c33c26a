"""Check every epoch against the contract, and set aside those that fail."""

from collections import Counter
from functools import partial

from hypnomark.errors import InputError, VaultError
from hypnomark.execution.artifacts import Build, Checked, CheckedRecording
from hypnomark.execution.fingerprint import fingerprint
from hypnomark.execution.workers import run_all
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import say
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.params import RecordingParams
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.stages import UNKNOWN
from hypnomark.validation import Contract, measure, worst_electrode
from hypnomark.validation.summary import ValidationSummary
from hypnomark.vault import Entry, Vault


class _Measured(Record):
    stages: tuple[str, ...]
    facts: tuple[dict[str, float], ...]
    blamed: tuple[str, ...] = ()
    """The electrode at fault, for each failing epoch that has one."""


class _Cache(Record):
    measured: dict[str, _Measured] = {}


def run(study: Study, params: RecordingParams) -> None:
    from hypnomark.validation.suite import check_rows

    build, contract = Build(study), params.contract
    catalog = build.vault.catalog()
    measured = _measure_all(study, build.vault, catalog.entries, params)
    rows = [facts for one in measured for facts in one.facts]
    if not rows:
        raise InputError(f"{study.data}: no recordings yet. Add some with `hypnomark ingest PATH`.")
    docs = study.reports / "data_docs"
    verdicts = check_rows(rows, contract.rules, docs)

    remaining, recordings, unscored, automatic = iter(verdicts), [], 0, 0
    for entry, one in zip(catalog.entries, measured, strict=True):
        passed = {index: stage for index, stage in enumerate(one.stages) if not next(remaining)}
        kept = {index: stage for index, stage in passed.items() if stage != UNKNOWN}
        unscored += len(passed) - len(kept)
        automatic += len(kept) if entry.hypnogram and entry.hypnogram.automatic else 0
        recordings.append(
            CheckedRecording(
                id=entry.id, participant=entry.participant, visit=entry.visit, kept=kept
            )
        )
    failures = Counter(broken[0] for broken in verdicts if broken)
    summary = ValidationSummary(
        recordings=len(recordings),
        epochs=len(rows),
        kept=sum(len(recording.kept) for recording in recordings),
        not_scored=unscored,
        automatic=automatic,
        resampled=sum(
            not broken and not (facts["lowest_sfreq"] == facts["highest_sfreq"] == contract.sfreq)
            for facts, broken in zip(rows, verdicts, strict=True)
        ),
        set_aside={rule.reason: count for rule, count in failures.items()},
        bad_electrodes=dict(Counter(name for one in measured for name in one.blamed).most_common()),
    )
    reasons = "".join(f"\n  {n}: {rule.reason}. {rule.remedy}" for rule, n in failures.items())
    if summary.bad_electrodes:
        blamed = ", ".join(f"{name} ({n})" for name, n in summary.bad_electrodes.items())
        reasons += f"\n  Electrodes at fault: {blamed}."
    limit = params.validation.max_failed_share
    # Nobody scores the flat hour before the electrodes are on, and it is no fault of the study.
    stages = [stage for one in measured for stage in one.stages]
    lost = sum(bool(b) and stage != UNKNOWN for b, stage in zip(verdicts, stages, strict=True))
    if lost > limit * (lost + summary.kept) or not summary.kept:
        raise InputError(
            f"{study.data}: {failures.total()} of {len(rows)} epochs break the contract and "
            f"{summary.kept} are usable. `validation.max_failed_share` in params.yaml allows "
            f"{limit:.0%} to fail.{reasons}\nSee {docs / 'index.html'}."
        )
    say(f"{summary.kept} of {len(rows)} epochs kept, {failures.total()} set aside.{reasons}")
    if summary.resampled:
        say(f"{summary.resampled} epochs are resampled to {contract.sfreq:g} Hz.")
    checked = Checked(simulated=catalog.simulated, recordings=tuple(recordings))
    build.file(build.validation).write(checked)
    atomic.write(study.metrics / "validation.json", summary.model_dump_json(indent=2) + "\n")


def _measure_all(
    study: Study, vault: Vault, entries: tuple[Entry, ...], params: RecordingParams
) -> list[_Measured]:
    """Reads, and so authenticates, every recording whose file changed since it was last read."""
    file, contract = vault.sealed(study.local / "facts.enc"), params.contract
    try:
        known = file.read(_Cache).measured
    except VaultError:
        known = {}
    setting = contract.model_dump_json() + fingerprint(__name__, params)

    def key(entry: Entry) -> str:
        path = vault.signal_file(entry.id).path
        stamp = f"{path.stat().st_size} {path.stat().st_mtime_ns}" if path.exists() else ""
        return vault.name_for(entry.model_dump_json(), stamp, setting)

    keys = {key(entry): entry for entry in entries}
    new = {name: entry for name, entry in keys.items() if name not in known}
    results = run_all(partial(_measure, vault, contract), list(new.values()), "Checking recordings")
    known = known | dict(zip(new, results, strict=True))
    file.write(_Cache(measured={name: known[name] for name in keys}))
    return [known[name] for name in keys]


def _measure(vault: Vault, contract: Contract, entry: Entry) -> _Measured:
    recording, signals = vault.recording(entry)
    stages, facts, blamed = [], [], []
    for epoch in cut_epochs(contract.view(recording), contract.electrodes, contract.epoch_seconds):
        stages.append(epoch.stage)
        facts.append(measure(epoch, entry.source_channels))
        broken = contract.broken_rules(facts[-1])
        if electrode := broken and worst_electrode(epoch, broken[0].fact):
            blamed.append(electrode)
    signals.finish()
    return _Measured(stages=tuple(stages), facts=tuple(facts), blamed=tuple(blamed))
