"""Read a lab's files into the vault. Only this step ever sees names, and it only returns them."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hypnomark.core.stages import parse_stage
from hypnomark.errors import InputError
from hypnomark.evaluation.settings import AUTO
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.params import Params, RecordingParams
from hypnomark.prediction.linked_stager import stager_of
from hypnomark.reading import read_results
from hypnomark.reading.results import Results
from hypnomark.reading.source import ReadOptions, Source
from hypnomark.studies.columns import column_named, described, stored_names, to_store
from hypnomark.studies.depositing import Depositor, journal_of
from hypnomark.studies.first_contract import Choice, choose, headers_of, undecided
from hypnomark.studies.sources import BIDS_SHEET, Sources, find_sources
from hypnomark.vault import Intake, Matcher, Vault
from hypnomark.versioning.integrity import require_no_strangers
from hypnomark.versioning.workspace import changing, require_current, save_index


@dataclass(frozen=True)
class IngestRequest:
    path: Path | str
    labels: Path | str | None = None
    participant_pattern: str | None = None
    stage: str | None = None
    hypnogram: Path | None = None
    stage_codes: str | None = None
    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    unit: str | None = None
    targets: tuple[str, ...] = ()
    reassign: bool = False
    dry_run: bool = False
    sets_contract: bool = True
    stage_times: str | None = None
    id_column: str | None = None

    def read_options(self, params: RecordingParams) -> ReadOptions:
        return replace(
            params.read_options,
            sfreq=self.sfreq,
            channels=self.channels,
            unit=self.unit,
            stage_codes=self.stage_codes,
            stage_times=self.stage_times,
        )

    def read_sheet(self, sheet: Source, sources: Sources, known: Collection[str]) -> Results:
        matches = partial(sources.matches, pattern=self.participant_pattern)
        return read_results(sheet, id_column=self.id_column, matches=matches, known=known)


@dataclass
class IngestSummary:
    items: str = "Recordings"
    outcomes: Counter[str] = field(default_factory=Counter)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """Note -> the files that it is about."""
    refusals: list[str] = field(default_factory=list)
    passed_over: Mapping[str, Sequence[str]] = field(default_factory=dict)
    id_column: str | None = None
    contract: str = ""
    """What it was set to, if this ingest set it."""
    holdings: str = ""
    """What the whole study now holds, in a sentence."""
    without_labels: list[str] = field(default_factory=list)
    without_eeg: list[str] = field(default_factory=list)

    def note(self, name: str, notes: Sequence[str]) -> None:
        for note in notes:
            self.notes.setdefault(note, []).append(name)


def ingest(study: Study, params: RecordingParams, request: IngestRequest) -> IngestSummary:
    if request.stage:
        request = replace(request, stage=parse_stage(request.stage))
    labels = str(request.labels) if request.labels else None
    sources = find_sources(
        str(request.path), labels, request.hypnogram, request.participant_pattern
    )
    stager = stager_of(study, params.staging.study) if isinstance(params, Params) else None
    summary = IngestSummary(passed_over=sources.passed_over)
    results = _results(study, sources, request, summary) if isinstance(params, Params) else None
    with opened(study, sources, request) as intake:
        if results and isinstance(params, Params):
            results = to_store(results, request.targets, params.targets, intake.batch_code)
            results = intake.without_withdrawn(results)
            intake.add_labels(results)
            summary.note(results.name, results.notes)
        choice = _first_contract(study, params, sources, intake, request)
        params = choice.params if choice else params
        own = (stager.name, stager.version) if stager else None
        how = (params, request.read_options(params), request.stage, own, request.dry_run)
        depositor = Depositor(study, intake.vault, *how)
        names = _add_recordings(sources, intake, depositor, request, summary)
        if choice and names:
            summary.contract = choice.message
            if not request.dry_run:
                atomic.write(study.params, choice.text)
    if isinstance(params, Params):
        _match(intake, names, results, summary)
        stored = intake.labels
        targets = [c.name for c in stored.columns if c.name not in stored.covariates_only]
        summary.holdings += f" {described(stored, targets, params.targets)}"
    else:
        nights, people = len(intake.catalog.entries), len(intake.recorded)
        summary.holdings = f"{nights} scored recordings of {people} people."
    return summary


@contextmanager
def opened(study: Study, sources: Sources, request: IngestRequest) -> Iterator[Intake]:
    """What the block adds counts once it ends."""
    with ExitStack() as scratch:
        if request.dry_run:
            require_current(study)
        else:
            scratch.enter_context(changing(study))
        require_no_strangers(study)
        if Vault.exists(study.data):
            vault = Vault.open(study.data)
        elif request.dry_run:
            vault = Vault.create(Path(scratch.enter_context(tempfile.TemporaryDirectory())))
        else:
            _refuse_unfetched(study)
            vault = Vault.create(study.data)
        intake, simulated = Intake(vault, dry_run=request.dry_run), sources.simulated
        if intake.catalog.entries and not sources.recordings:
            simulated = intake.catalog.simulated
        if (
            intake.catalog.entries or intake.labels.target or intake.labels.sheet
        ) and intake.catalog.simulated != simulated:
            raise InputError(
                f"{request.path}: simulated and real data must not share a study, and this one "
                f"holds {'simulated' if intake.catalog.simulated else 'real'} data. "
                "Make another with `hypnomark init DIR`."
            )
        yield intake
        intake.commit(simulated=simulated, save=partial(save_index, study))
        if not request.dry_run:
            atomic.remove(journal_of(study))


def _first_contract(
    study: Study, params: RecordingParams, sources: Sources, intake: Intake, request: IngestRequest
) -> Choice | None:
    if not (isinstance(params, Params) and request.sets_contract and (keys := undecided(study))):
        return None
    stored = [entry.channels for entry in intake.catalog.entries]
    given = headers_of(sources.recordings, request.read_options(params))
    return choose(study, params.contract, keys, stored or given)


def _refuse_unfetched(study: Study) -> None:
    if study.pointer.exists():
        raise InputError(
            f"{study.data}: data.dvc tracks data that is not here, and ingesting would replace "
            "it. Fetch it with `dvc checkout` or `dvc pull`, or delete data.dvc to start afresh."
        )


def _results(
    study: Study, sources: Sources, request: IngestRequest, summary: IngestSummary
) -> Results | None:
    if sources.sheet is None:
        return None
    stored = Intake(Vault.open(study.data), dry_run=True) if Vault.exists(study.data) else None

    def matches(ids: Collection[str]) -> tuple[int, int]:
        named, spelt = sources.matches(ids, request.participant_pattern)
        return named + (
            len(stored.recorded & set(map(stored.pseudonym, ids))) if stored else 0
        ), spelt

    known = [*stored_names(study), *request.targets]
    try:
        results = read_results(
            sources.sheet, id_column=request.id_column, matches=matches, known=known
        )
    except InputError as problem:
        if request.labels or not sources.recordings:
            raise
        summary.note(BIDS_SHEET, [f"Not used. {problem}"])  # It may list names and nothing else.
        return None
    summary.id_column = results.id_column
    for name in request.targets:
        column_named(results, name)  # A slip must not leave a new vault behind.
    return results


def _add_recordings(
    sources: Sources,
    intake: Intake,
    depositor: Depositor,
    request: IngestRequest,
    summary: IngestSummary,
) -> set[tuple[str, str | None]]:
    """The participants and visits that went in."""
    listed = {*intake.catalog.withdrawn, *(row.participant for row in intake.labels.rows)}
    params, wanted, names = depositor.params, [], set()
    for found in sources.recordings:
        try:
            who = found.identity(
                request.participant_pattern, lambda x: intake.pseudonym(x) in listed
            )
        except InputError as refusal:
            summary.refusals.append(str(refusal))
            continue
        if intake.has_withdrawn(who.participant):
            summary.note(found.listed.recording.name, ["Skipped: this participant withdrew."])
        else:
            wanted.append((found, who))
    references: dict[str, list[str]] = {}
    deposits = depositor.all([(found, who.stage) for found, who in wanted])
    for (found, who), done in zip(wanted, deposits, strict=True):
        try:
            if isinstance(done, InputError):
                raise done
            name, made = done
            outcome = intake.add(made, name, who.participant, who.visit, reassign=request.reassign)
        except InputError as refusal:
            summary.refusals.append(str(refusal))
            continue
        summary.outcomes[outcome] += 1
        summary.note(found.listed.recording.name, made.notes)
        names.add((who.participant, who.visit))
        references.setdefault(", ".join(made.references), []).append(found.listed.recording.name)
    if isinstance(params, Params) and intake.references[1:]:
        _note_references(references, params, summary)
    return names


def _note_references(
    files: Mapping[str, list[str]], params: Params, summary: IngestSummary
) -> None:
    allowed = AUTO in params.targets.listed
    remedy = (
        "The gate allows for that" if allowed else "Set `targets.covariates: auto` to allow for it"
    )
    for reference, names in files.items():
        summary.notes[
            f"Its reference is {reference or 'not stated'}, and other recordings in the study have "
            f"another, which changes the features. {remedy}, and one reference for all is better."
        ] = names


def _match(
    intake: Intake,
    names: set[tuple[str, str | None]],
    results: Results | None,
    summary: IngestSummary,
) -> None:
    recorded, labelled = intake.recorded, intake.labelled
    entries = intake.catalog.entries
    matcher = Matcher(intake.labels, (entry.visit for entry in entries))
    both = {e.participant for e in entries if matcher.row_for(e.participant, e.visit)}
    in_sheet = {row.participant for row in results.rows} if results else set()
    summary.holdings = (
        f"{len(both)} {'simulated ' * intake.catalog.simulated}participants have "
        "both EEG and results."
    )
    summary.without_labels = sorted(
        {
            f"{name} ({f'visit {visit}' if visit else 'no visit in the name'})"
            if intake.pseudonym(name) in labelled
            else name
            for name, visit in names
            if not matcher.row_for(intake.pseudonym(name), intake.visit_pseudonym(visit))
        }
    )
    summary.without_eeg = sorted(n for n in in_sheet if intake.pseudonym(n) not in recorded)
