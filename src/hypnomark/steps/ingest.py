"""Read a lab's files into the vault. Only this step ever sees names, and it only returns them."""

import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from hypnomark.errors import InputError, suggest
from hypnomark.params import Params
from hypnomark.reading import find_recordings, identify, read_recording, read_results
from hypnomark.reading.results import Results
from hypnomark.reading.source import ReadOptions
from hypnomark.reading.stages import Hypnogram, parse_stage
from hypnomark.simulation import MANIFEST
from hypnomark.steps.lock import exclusive
from hypnomark.steps.tools import dvc
from hypnomark.steps.workers import progress
from hypnomark.study import Study
from hypnomark.validation import admit
from hypnomark.vault import Intake, Vault

_SHEETS = (".csv", ".tsv", ".xlsx", ".xls")


@dataclass(frozen=True)
class IngestRequest:
    path: Path
    labels: Path | None = None
    participant_pattern: str | None = None
    stage: str | None = None
    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    targets: tuple[str, ...] = ()
    reassign: bool = False
    dry_run: bool = False


@dataclass
class IngestSummary:
    outcomes: Counter[str] = field(default_factory=Counter)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """Note -> the files that it is about."""
    refusals: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    participants: int = 0
    """In the whole study, with both EEG and results."""
    without_labels: list[str] = field(default_factory=list)
    without_eeg: list[str] = field(default_factory=list)
    simulated: bool = False

    def note(self, name: str, notes: tuple[str, ...] | list[str]) -> None:
        for note in notes:
            self.notes.setdefault(note, []).append(name)


def ingest(study: Study, params: Params, request: IngestRequest) -> IngestSummary:
    if not request.path.exists():
        raise InputError(f"{request.path}: no such file or folder. Check the path.")
    if request.stage:
        request = replace(request, stage=parse_stage(request.stage))
    sheet_alone = request.path.suffix.lower() in _SHEETS and request.labels is None
    sheet = request.path if sheet_alone else request.labels
    results = _only(read_results(sheet), request.targets) if sheet else None
    paths = [] if sheet_alone else find_recordings(request.path)
    if not paths and not sheet_alone:
        raise InputError(f"{request.path}: no recordings found. Name the folder that holds them.")
    near = (request.path.resolve(), *request.path.resolve().parents[:2])
    summary = IngestSummary(simulated=any((folder / MANIFEST).is_file() for folder in near))

    with exclusive(study), ExitStack() as scratch:
        if Vault.exists(study.data):
            vault = Vault.open(study.data)
        elif request.dry_run:
            vault = Vault.create(Path(scratch.enter_context(tempfile.TemporaryDirectory())))
        else:
            _refuse_unfetched(study)
            vault = Vault.create(study.data)
        intake = Intake(vault, dry_run=request.dry_run)
        if intake.catalog.entries and sheet_alone:
            summary.simulated = intake.catalog.simulated
        if intake.catalog.entries and intake.catalog.simulated != summary.simulated:
            raise InputError(
                f"{request.path}: simulated and real data must not share a study, and this one "
                f"holds {'simulated' if intake.catalog.simulated else 'real'} data. "
                "Make another with `hypnomark init DIR`."
            )
        if results:
            intake.add_labels(results)
            summary.note(results.name, results.notes)
        names = _add_recordings(paths, intake, params, request, summary)
        intake.commit(simulated=summary.simulated)
        _match(intake, names, results, summary)
        if not request.dry_run:
            dvc(study, "add", "--quiet", "--no-relink", study.data.name)
    return summary


def _refuse_unfetched(study: Study) -> None:
    if (study.root / "data.dvc").exists():
        raise InputError(
            f"{study.data}: data.dvc tracks data that is not here, and ingesting would replace "
            "it. Fetch it with `dvc checkout` or `dvc pull`, or delete data.dvc to start afresh."
        )


def _only(results: Results, targets: tuple[str, ...]) -> Results:
    if not targets:
        return results
    columns = {column.name.casefold(): column for column in results.columns}
    for name in targets:
        if name.casefold() not in columns:
            remedy = suggest(name, [column.name for column in results.columns])
            raise InputError(f"{results.name}: it has no column `{name}`. {remedy}")
    kept = tuple(dict.fromkeys(columns[name.casefold()] for name in targets))
    rows = [replace(r, values={c.name: r.values[c.name] for c in kept}) for r in results.rows]
    return replace(results, columns=kept, rows=tuple(rows))


def _add_recordings(
    paths: list[Path],
    intake: Intake,
    params: Params,
    request: IngestRequest,
    summary: IngestSummary,
) -> set[str]:
    """The participants whose recordings went in. One bad file does not stop the others."""
    options = ReadOptions(
        sfreq=request.sfreq,
        channels=request.channels,
        rename=params.channels.rename,
        default_sfreq=params.contract.sfreq,
        default_channels=params.contract.electrodes,
    )
    listed = {row.participant for row in intake.labels.rows}
    names = set()
    for path in progress(paths, len(paths), "Ingesting recordings"):
        try:
            who = identify(
                path,
                pattern=request.participant_pattern,
                known=lambda name: intake.pseudonym(name) in listed,
            )
            recording = replace(read_recording(path, options), name=str(path))
            notes = [*recording.notes, *admit(recording, params.contract)]
            if stage := request.stage or (None if recording.hypnogram else who.stage):
                end = max(span.onset + span.seconds for span in recording.spans)
                recording = replace(recording, hypnogram=Hypnogram.constant(stage, end))
            outcome = intake.add_recording(
                recording, who.participant, who.visit, reassign=request.reassign
            )
        except InputError as refusal:
            summary.refusals.append(str(refusal))
            continue
        summary.outcomes[outcome] += 1
        summary.note(path.name, notes)
        names.add(who.participant)
    return names


def _match(
    intake: Intake, names: set[str], results: Results | None, summary: IngestSummary
) -> None:
    recorded, labelled = intake.recorded, intake.labelled
    in_sheet = {row.participant for row in results.rows} if results else set()
    summary.targets = [column.name for column in intake.labels.columns]
    summary.participants = len(recorded & labelled)
    summary.without_labels = sorted(n for n in names if intake.pseudonym(n) not in labelled)
    summary.without_eeg = sorted(n for n in in_sheet if intake.pseudonym(n) not in recorded)
