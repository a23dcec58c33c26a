"""Read another cohort, leave out the people whom the models were trained on, and get answers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import parse_stage
from hypnomark.errors import InputError
from hypnomark.evaluation.cohort import Cohort
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.visits import Visits, recorded_visits, with_results
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.progress import progress
from hypnomark.models.tabular import encode
from hypnomark.params import Params
from hypnomark.prediction import Prediction
from hypnomark.prediction.cohorts import answer_visit
from hypnomark.prediction.model import MarkerModel
from hypnomark.prediction.stagers import Stager
from hypnomark.prediction.tables import TableModel
from hypnomark.reading.results import Results
from hypnomark.reading.scoring.align import in_stage
from hypnomark.studies.external.definitions import CohortRules
from hypnomark.studies.external.namesakes import COMPARED, are_other_people, typical_features
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.sources import Found, Sources
from hypnomark.validation import admit
from hypnomark.validation.references import other_references
from hypnomark.vault import Entry, Intake, LabelRow, Labels, Vault

_TELLING_VALUES = 3


@dataclass
class Screen:
    """Sorts another cohort's people into those who may be scored and those who may not."""

    vault: Vault
    trained: Collection[str]
    """The pseudonyms of the people whom the models were trained on."""
    rules: CohortRules
    notes: list[str] = field(default_factory=list)
    """They name nobody, and go in the page."""
    refusals: list[str] = field(default_factory=list)
    """They name files, and are for the terminal alone."""

    def left_out(
        self,
        people: Collection[str],
        same_signal: set[str],
        results: Sequence[LabelRow],
        differ: Callable[[list[str]], bool],
    ) -> set[str]:
        """Return the people who must not be scored: those trained on, and those who withdrew.

        `differ` compares the EEG of people who share no more than their id with the study's.
        """
        stored = self.vault.labels()
        rows = [*(stored.sheet or stored).rows]
        ours = {row.participant: row for row in rows if row.participant in self.trained}
        sure = same_signal | {r.participant for r in results if _same(r, ours.get(r.participant))}
        namesakes = [person for person in people if person in self.trained and person not in sure]
        if namesakes and differ(namesakes):
            self.notes.append(
                f"{len(namesakes)} people share an id with the study's, but their EEG shows them "
                "to be others, so they are scored."
            )
            namesakes = []
        withdrawn = set(people) & set(self.vault.catalog().withdrawn)
        seen = (sure & set(people)) | set(namesakes)
        if seen:
            self.notes.append(f"Left out, as the models were trained on them: {len(seen)} people.")
        if withdrawn:
            self.notes.append(f"Left out, as they withdrew: {len(withdrawn)} people.")
        return seen | withdrawn

    def choose(self, visits: Visits) -> Cohort:
        """Return the visits that meet the study's `cohort.where`, with its derived targets."""
        cohort = self.rules.apply(visits)
        self.notes += cohort.announcements
        return cohort


def _same(theirs: LabelRow, ours: LabelRow | None) -> bool:
    """Return whether two rows share enough numbers, all equal, to be one person's."""
    if ours is None:
        return False
    shared = [
        name
        for name, value in theirs.values.items()
        if isinstance(value, float) and ours.values.get(name) is not None
    ]
    all_equal = all(theirs.values[name] == ours.values[name] for name in shared)
    return len(shared) >= _TELLING_VALUES and all_equal


Answers = dict[str, dict[int, Prediction]]
"""Model -> visit -> answer."""


def answer_recordings(
    screen: Screen,
    sources: Sources,
    sheet: Results,
    models: Sequence[MarkerModel],
    stager: Stager | None,
    params: Params,
    request: IngestRequest,
) -> tuple[Visits, Answers]:
    """Return the visits of a cohort of recordings that may be scored, and the models' answers."""
    intake = Intake(screen.vault, dry_run=True)
    options = request.read_options(params)
    labels = intake.with_sheet(Labels(), sheet)
    crossover = intake.crossover_names(labels)
    listed = {row.participant for row in labels.rows}
    stage = parse_stage(request.stage) if request.stage else None
    files: dict[str, tuple[Entry, Found, str | None]] = {}
    fingerprints: set[str] = set()
    same_signal = set()
    in_other_reference = set()

    def read(entry: Entry) -> Recording:
        """Read a recording again, so that no more than one visit's are ever in memory."""
        _, file, folder_stage = files[entry.id]
        return in_stage(file.read(options), stage or folder_stage)

    for file in progress(sources.recordings, len(sources.recordings), "Reading recordings"):
        try:
            who = file.identity(
                request.participant_pattern,
                lambda name: intake.pseudonym(name) in listed,
                crossover,
            )
            recording = file.read(options)
            viewed = params.contract.view(recording)
            admit(viewed, params.contract)
            entry, twin = intake.entry_for(recording, who.participant, who.visit)
        except InputError as refusal:
            screen.refusals.append(str(refusal))
            continue
        if entry.fingerprint not in fingerprints:  # A copy counts once, also one without ECG.
            fingerprints.add(entry.fingerprint)
            files[entry.id] = (entry, file, who.stage)
        if twin and twin.participant in screen.trained:
            same_signal.add(entry.participant)
        if other_references(viewed, params.contract):
            in_other_reference.add(entry.id)
    entries = [entry for entry, _, _ in files.values()]

    def differ(namesakes: list[str]) -> bool:
        ours = _features_by_person(
            [*namesakes, *sorted(screen.trained)],
            intake.catalog.entries,
            lambda entry: screen.vault.recording(entry)[0],
            params,
        )
        return are_other_people(_features_by_person(namesakes, entries, read, params), ours)

    people = dict.fromkeys(entry.participant for entry in entries)
    left_out = screen.left_out(people, same_signal, labels.rows, differ)
    visits, recordings = recorded_visits(
        labels, [e for e in entries if e.participant not in left_out], params.contract
    )
    unmatched = people.keys() - left_out - {row.participant for row in visits.rows}
    if unmatched:
        screen.notes.append(f"Left out for having no results: {len(unmatched)} people.")
    cohort = screen.choose(visits)
    recordings = [recordings[place] for place in cohort.places]
    if count := sum(entry.id in in_other_reference for visit in recordings for entry in visit):
        screen.notes.append(
            f"Used although they have another reference than the study's: {count} recordings."
        )
    answers: Answers = {model.name: {} for model in models}
    for place, visit_entries in progress(enumerate(recordings), len(recordings), "Answering"):
        try:
            visit_recordings = [read(entry) for entry in visit_entries]
            for name, answer in answer_visit(visit_recordings, models, stager).items():
                answers[name][place] = answer
        except InputError as refusal:
            screen.refusals.append(str(refusal))
    return cohort.visits, answers


def _features_by_person(
    people: Sequence[str],
    entries: Sequence[Entry],
    read: Callable[[Entry], Recording],
    params: Params,
) -> dict[str, Floats]:
    """Return the typical features of those among the first people who have a valid epoch."""
    by_person = {}
    for person in islice(dict.fromkeys(people), COMPARED):
        recordings = (read(entry) for entry in entries if entry.participant == person)
        features = typical_features(recordings, params)
        if features is not None:
            by_person[person] = features
    return by_person


def _in_stored_form(
    vault: Vault, table: Results, sheet: Results | None, models: Sequence[TableModel]
) -> Labels:
    """Return a table and its sheet under pseudonyms, as an ingest would store them."""
    intake = Intake(vault, dry_run=True)
    intake.labels = Labels()
    rows = [
        row if row.named else replace(row, participant=f"new {row.participant}")
        for row in table.rows
    ]
    targets = []
    if not sheet:
        names = {column.name.casefold() for column in table.columns}
        targets = [
            model.recipe.target for model in models if model.recipe.target.casefold() in names
        ]
    intake.add_table(replace(table, rows=tuple(rows)), *targets)
    if sheet:
        intake.add_sheet(sheet)
    return intake.labels


def answer_table(
    screen: Screen, table: Results, sheet: Results | None, models: Sequence[TableModel]
) -> tuple[Visits, Answers]:
    """Return the rows of a table of features that may be scored, and the models' answers."""
    theirs = _in_stored_form(screen.vault, table, sheet, models)
    trained_rows = [row for row in screen.vault.labels().rows if row.participant in screen.trained]
    numeric_inputs = [feature for feature in models[0].recipe.inputs if feature.equals is None]
    their_values = encode(models[0].matched(theirs, table.name), numeric_inputs)
    our_values = encode([row.values for row in trained_rows], numeric_inputs)
    identifying = {
        values.tobytes()
        for values in our_values
        if np.count_nonzero(values % 1 > 0) >= _TELLING_VALUES
    }
    same_signal = {
        row.participant
        for row, values in zip(theirs.rows, their_values, strict=True)
        if values.tobytes() in identifying
    }

    def imputed_by_person(rows: Sequence[LabelRow], values: Floats) -> dict[str, Floats]:
        if trained_rows:
            values = np.where(np.isnan(values), np.nanmean(our_values, axis=0), values)
        return dict(zip((row.participant for row in rows), values, strict=True))

    def differ(namesakes: list[str]) -> bool:
        new = imputed_by_person(theirs.rows, their_values)
        ours = imputed_by_person(trained_rows, our_values)
        return are_other_people({person: new[person] for person in namesakes}, ours)

    people = dict.fromkeys(row.participant for row in theirs.rows)
    sheet_rows = theirs.sheet.rows if theirs.sheet else ()
    left_out = screen.left_out(people, same_signal, sheet_rows, differ)
    kept, results = with_results(theirs.without(left_out))
    person_of_row = renumber(np.array([row.participant for row in kept.rows]))
    cohort = screen.choose(Visits.of(results, person_of_row))
    kept = kept.model_copy(update={"rows": tuple(kept.rows[place] for place in cohort.places)})
    answers: Answers = {}
    for model in models:
        rows = model.matched(kept, table.name) if kept.rows else []
        places = [place for place, row in enumerate(rows) if model.can_answer(row)]
        predictions = model.answer_rows([rows[place] for place in places]) if places else []
        answers[model.name] = dict(zip(places, predictions, strict=True))
    return cohort.visits, answers
