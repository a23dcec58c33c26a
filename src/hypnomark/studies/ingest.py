"""Read a lab's files into the vault. Only this step ever sees names, and it only returns them."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hypnomark.artifacts.memory_need import memory_warning
from hypnomark.core.recording import Recording
from hypnomark.core.stages import parse_stage
from hypnomark.errors import InputError
from hypnomark.evaluation.settings import AUTO
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.params import Params, RecordingParams
from hypnomark.prediction.linked_stager import stager_of
from hypnomark.reading import read_results
from hypnomark.reading.epochs import epoch_stages
from hypnomark.reading.results import Results
from hypnomark.reading.samples.records import SampleFile
from hypnomark.reading.sheets.people import Matches
from hypnomark.reading.source import ReadOptions, Source
from hypnomark.studies.columns import column_named, described, sheet_targets, stored_names
from hypnomark.studies.depositing import Depositor, journal_of
from hypnomark.studies.first_contract import ChosenContract, choose, headers_of, undecided
from hypnomark.studies.sample_sources import (
    SampleOptions,
    SampleSources,
    advice_on_timed_sheet,
    named_in,
)
from hypnomark.studies.sources import BIDS_SHEET, Found, Sources, find_sources
from hypnomark.studies.storing import sheet_to_store
from hypnomark.studies.timed_ingest import SampleIntake, SampleSummary, described_samples
from hypnomark.validation.stored import advice_on_stored
from hypnomark.vault import Intake, Matcher, Vault
from hypnomark.versioning.integrity import require_no_strangers
from hypnomark.versioning.links import mentions
from hypnomark.versioning.workspace import changing, require_current, save_index


@dataclass(frozen=True)
class IngestRequest:
    """The files and options of `hypnomark ingest` or `hypnomark evaluate`."""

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
    samples: Path | str | None = None
    sample_options: SampleOptions = field(default_factory=SampleOptions)

    def refuse_samples(self, study: Study, cause: str) -> None:
        """Refuse timed results, if any were given, in a study that cannot use them."""
        if self.samples:
            raise InputError(
                f"{study.params}: --samples gives timed results, but {cause}. Make a marker study "
                "for them with `hypnomark init DIR`."
            )

    def read_options(self, params: RecordingParams) -> ReadOptions:
        """Return the study's options for reading recordings, with this request's added."""
        return replace(
            params.read_options,
            sfreq=self.sfreq,
            channels=self.channels,
            unit=self.unit,
            stage_codes=self.stage_codes,
            stage_times=self.stage_times,
        )

    def read_sheet(self, sheet: Source, sources: Sources, known: Collection[str]) -> Results:
        """Read a results sheet by the id column that best matches the recordings."""
        matches = partial(sources.matches, pattern=self.participant_pattern)
        return read_results(sheet, id_column=self.id_column, matches=matches, known=known)


@dataclass
class IngestSummary:
    """What an ingest did, for the terminal. It holds real names, and is never stored."""

    items: str = "Recordings"
    outcomes: Counter[str] = field(default_factory=Counter)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """Note -> the files that it is about."""
    refusals: list[str] = field(default_factory=list)
    passed_over: Mapping[str, Sequence[str]] = field(default_factory=dict)
    id_column: str | None = None
    contract: str = ""
    """A sentence on the contract, if this ingest set it."""
    holdings: str = ""
    """What the whole study now holds, in a sentence."""
    without_labels: list[str] = field(default_factory=list)
    without_eeg: list[str] = field(default_factory=list)
    samples: SampleSummary | None = None

    def note(self, name: str, notes: Sequence[str]) -> None:
        for note in notes:
            self.notes.setdefault(note, []).append(name)


@dataclass
class _Added:
    """The recordings that an ingest accepted."""

    visits: set[tuple[str, str | None]] = field(default_factory=set)
    """Their participants and visits, by the lab's names."""
    files_by_reference: dict[str, list[str]] = field(default_factory=dict)
    files: dict[str, Found] = field(default_factory=dict)
    """By fingerprint."""


def ingest(study: Study, params: RecordingParams, request: IngestRequest) -> IngestSummary:
    """Add recordings to the study's vault, and for a marker study also their results."""
    if request.stage:
        request = replace(request, stage=parse_stage(request.stage))
    labels = str(request.labels) if request.labels else None
    timed = _sample_sources(study, params, request)
    sources = find_sources(
        str(request.path),
        labels,
        request.hypnogram,
        request.participant_pattern,
        timed.paths if timed else (),
    )
    if isinstance(params, Params):
        return _ingest_with_results(study, params, sources, timed, request)
    return _ingest_scored_nights(study, params, sources, request)


def _sample_sources(
    study: Study, params: RecordingParams, request: IngestRequest
) -> SampleSources | None:
    """Locate the timed results, if any are given and the study can use them."""
    if not request.samples:
        if request.sample_options != SampleOptions():
            raise InputError(
                "--date-order, --time-zone, --time-unit and --replace-samples are about timed "
                "results. Give those with --samples."
            )
        return None
    if not isinstance(params, Params):
        request.refuse_samples(study, "a staging study learns from scorings alone")
    if study.pipeline.exists() and not mentions(study, "fingerprints/associate"):
        raise InputError(
            f"{study.pipeline}: it has no `associate` stage, which analyses timed results. Run "
            "`hypnomark upgrade`, and then ingest again."
        )
    request.sample_options.check()
    return SampleSources.at(str(request.samples), str(request.path))


def _ingest_with_results(
    study: Study,
    params: Params,
    sources: Sources,
    timed: SampleSources | None,
    request: IngestRequest,
) -> IngestSummary:
    stager = stager_of(study, params.staging.study)
    stager_version = (stager.name, stager.version) if stager else None
    summary = IngestSummary(passed_over=sources.passed_over)
    results = _results(
        study, sources, request, sheet_targets(request.targets, params.targets), summary
    )
    samples = _samples(study, sources, timed, request) if timed else []
    with opened(study, sources, request) as intake:
        if results:
            results = sheet_to_store(results, request.targets, params, intake.batch_code)
            results = intake.without_withdrawn(results)
            intake.add_labels(results)
            summary.note(results.name, results.notes)
        chosen = _first_contract(study, params, sources, intake, request)
        if chosen:
            params = chosen.params
        depositor = _depositor(study, intake, params, request, stager_version)
        added = _add_recordings(sources, intake, depositor, request, summary, named_in(samples))
        if timed:
            options = request.read_options(params)
            aligning = SampleIntake(intake, added.files, options, request.sample_options)
            summary.samples = aligning.add(
                samples, str(request.samples), request.participant_pattern
            )
            summary.samples.refusals += timed.refusals
            for name, note in dict.fromkeys(summary.samples.notes):
                summary.note(name, [note])
        if len(intake.references) > 1 and not params.contract.references:
            _note_references(added.files_by_reference, params, summary)
        if chosen and added.visits:
            summary.contract = chosen.message
            if not request.dry_run:
                atomic.write(study.params, chosen.text)
    _note_stored(study, intake, params, summary)
    _match(intake, added.visits, results, summary)
    stored = intake.labels
    targets = [
        column.name for column in stored.columns if column.name not in stored.covariates_only
    ]
    targets += params.targets.derived
    summary.holdings += f" {described(stored, targets, params.targets)}"
    if not targets and (timed or stored.timed):
        summary.without_labels = []
    if stored.timed:
        of_results = f"{summary.holdings} " if targets else ""
        summary.holdings = of_results + described_samples(stored)
    elif timed and not targets:
        summary.holdings = "The study has no targets yet, as no sample is stored."
    return summary


def _ingest_scored_nights(
    study: Study, params: RecordingParams, sources: Sources, request: IngestRequest
) -> IngestSummary:
    summary = IngestSummary(passed_over=sources.passed_over)
    with opened(study, sources, request) as intake:
        depositor = _depositor(study, intake, params, request, stager=None)
        _add_recordings(sources, intake, depositor, request, summary)
    nights = len(intake.catalog.entries)
    summary.holdings = f"{nights} scored recordings of {len(intake.recorded)} people."
    return summary


def _depositor(
    study: Study,
    intake: Intake,
    params: RecordingParams,
    request: IngestRequest,
    stager: tuple[str, int] | None,
) -> Depositor:
    options = request.read_options(params)
    return Depositor(study, intake.vault, params, options, request.stage, stager, request.dry_run)


@contextmanager
def opened(study: Study, sources: Sources, request: IngestRequest) -> Iterator[Intake]:
    """Yield an intake on the study's vault, and commit it when the block ends without an error."""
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
        intake = Intake(vault, dry_run=request.dry_run)
        simulated = sources.simulated
        if intake.catalog.entries and not sources.recordings:
            simulated = intake.catalog.simulated
        # A table names no target if all its targets are derived.
        holds_table = intake.labels.target or (intake.labels.rows and not sources.recordings)
        holds_data = intake.catalog.entries or holds_table or intake.labels.sheet
        if holds_data and intake.catalog.simulated != simulated:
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
    study: Study, params: Params, sources: Sources, intake: Intake, request: IngestRequest
) -> ChosenContract | None:
    """Decide the contract's `auto` keys from the stored recordings, or else from the new ones."""
    keys = undecided(study) if request.sets_contract else []
    if not keys:
        return None
    given = headers_of(sources.recordings, request.read_options(params))
    return choose(study, params.contract, keys, _stored(intake) or given)


def _stored(intake: Intake) -> list[Recording]:
    """Return the recordings that the intake lists. Their samples are not read."""
    return [intake.vault.recording(entry)[0] for entry in intake.catalog.entries]


def _note_stored(study: Study, intake: Intake, params: Params, summary: IngestSummary) -> None:
    """Say where the study's recordings fall short of its contract, or are too large with it."""
    recordings = _stored(intake)
    all_eeg = [entry.all_eeg for entry in intake.catalog.entries]
    advice = advice_on_stored(zip(recordings, all_eeg, strict=True), params.contract)
    stages = (epoch_stages(recording, params.contract.epoch_seconds) for recording in recordings)
    if too_large := memory_warning(params, stages):
        advice.append(too_large)
    summary.note(study.params.name, advice)


def _refuse_unfetched(study: Study) -> None:
    if study.pointer.exists():
        raise InputError(
            f"{study.data}: data.dvc tracks data that is not here, and ingesting would replace "
            "it. Fetch it with `dvc checkout` or `dvc pull`, or delete data.dvc to start afresh."
        )


def _stored_intake(study: Study) -> Intake | None:
    return Intake(Vault.open(study.data), dry_run=True) if Vault.exists(study.data) else None


def _matches(stored: Intake | None, sources: Sources, request: IngestRequest) -> Matches:
    """Return what counts the ids that have a recording, in this ingest or in the study."""

    def matches(ids: Collection[str]) -> tuple[int, int]:
        recorded, same_spelling = sources.matches(ids, request.participant_pattern)
        if stored:
            recorded += len(stored.recorded & set(map(stored.pseudonym, ids)))
        return recorded, same_spelling

    return matches


def _samples(
    study: Study, sources: Sources, timed: SampleSources, request: IngestRequest
) -> list[SampleFile]:
    stored = _stored_intake(study)
    return timed.read(
        request.sample_options,
        id_column=request.id_column,
        matches=_matches(stored, sources, request),
        stored=stored.labels.timed_columns if stored else (),
    )


def _results(
    study: Study,
    sources: Sources,
    request: IngestRequest,
    targets: Sequence[str],
    summary: IngestSummary,
) -> Results | None:
    """Read the results sheet, if there is one. It must have the columns `targets`."""
    if sources.sheet is None:
        return None
    matches = _matches(_stored_intake(study), sources, request)
    known = [*stored_names(study), *targets]
    try:
        summary.note(str(sources.sheet), advice_on_timed_sheet(sources.sheet))
        results = read_results(
            sources.sheet, id_column=request.id_column, matches=matches, known=known
        )
    except InputError as problem:
        if request.labels or not sources.recordings:
            raise
        summary.note(BIDS_SHEET, [f"Not used. {problem}"])  # It may list names and nothing else.
        return None
    summary.id_column = results.id_column
    for name in targets:
        column_named(results, name)  # A slip must not leave a new vault behind.
    return results


def _add_recordings(
    sources: Sources,
    intake: Intake,
    depositor: Depositor,
    request: IngestRequest,
    summary: IngestSummary,
    sampled: Collection[str] = (),
) -> _Added:
    """Add each recording to the intake, and its outcome or refusal to the summary.

    `sampled` are the participants of this ingest's timed results.
    """
    listed = {*intake.catalog.withdrawn, *(row.participant for row in intake.labels.rows)}
    listed |= {night.participant for night in intake.labels.timed}
    listed |= set(map(intake.pseudonym, sampled))
    crossover = intake.crossover_names(intake.labels)
    wanted = []
    for file in sources.recordings:
        try:
            who = file.identity(
                request.participant_pattern,
                lambda name: intake.pseudonym(name) in listed,
                crossover,
            )
        except InputError as refusal:
            summary.refusals.append(str(refusal))
            continue
        if intake.has_withdrawn(who.participant):
            summary.note(file.listed.recording.name, ["Skipped: this participant withdrew."])
        else:
            wanted.append((file, who))
    added = _Added()
    deposits = depositor.all([(file, who.stage) for file, who in wanted])
    for (file, who), done in zip(wanted, deposits, strict=True):
        if isinstance(done, InputError):
            summary.refusals.append(str(done))
            continue
        name, made = done
        try:
            outcome = intake.add(made, name, who.participant, who.visit, reassign=request.reassign)
        except InputError as refusal:
            summary.refusals.append(str(refusal))
            continue
        file_name = file.listed.recording.name
        summary.outcomes[outcome] += 1
        summary.note(file_name, [*made.notes, *intake.notes.get(name, ())])
        added.files.setdefault(intake.fingerprint_of(made), file)
        added.visits.add((who.participant, who.visit))
        added.files_by_reference.setdefault(", ".join(made.references), []).append(file_name)
    return added


def _note_references(
    files: Mapping[str, list[str]], params: Params, summary: IngestSummary
) -> None:
    """Warn that the study's recordings were measured against different references."""
    if AUTO in params.targets.listed:
        remedy = "The gate allows for that"
    else:
        remedy = "Set `targets.covariates: auto` to allow for it"
    for reference, names in files.items():
        note = (
            f"Its reference is {reference or 'not stated'}, and other recordings in the study have "
            f"another, which changes the features. {remedy}, and one reference for all is better."
        )
        summary.notes[note] = names


def _match(
    intake: Intake,
    visits: set[tuple[str, str | None]],
    results: Results | None,
    summary: IngestSummary,
) -> None:
    """Count the people with both EEG and results, and list this ingest's who lack either."""
    recorded, labelled = intake.recorded, intake.labelled
    entries = intake.catalog.entries
    matcher = Matcher(intake.labels, (entry.visit for entry in entries))
    both = {
        entry.participant for entry in entries if matcher.row_for(entry.participant, entry.visit)
    }
    people = "simulated participants" if intake.catalog.simulated else "participants"
    summary.holdings = f"{len(both)} {people} have both EEG and results."

    unmatched = set()
    for name, visit in visits:
        person = intake.pseudonym(name)
        if matcher.row_for(person, intake.visit_pseudonym(visit)):
            continue
        if person not in labelled:
            unmatched.add(name)
        elif visit:
            unmatched.add(f"{name} (visit {visit})")
        else:
            unmatched.add(f"{name} (no visit in the name)")
    summary.without_labels = sorted(unmatched)
    in_sheet = {row.participant for row in results.rows} if results else set()
    summary.without_eeg = sorted(
        name for name in in_sheet if intake.pseudonym(name) not in recorded
    )
