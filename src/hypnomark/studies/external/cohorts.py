"""Read another cohort, leave out the people whom the models were trained on, and get answers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import parse_stage
from hypnomark.errors import InputError
from hypnomark.evaluation.questions import Visits
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.visits import recorded_visits, with_results
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.progress import progress
from hypnomark.models.tabular import encode
from hypnomark.params import Params
from hypnomark.prediction import Prediction
from hypnomark.prediction.cohorts import answer_visit
from hypnomark.prediction.model import Marker
from hypnomark.prediction.stagers import Stager
from hypnomark.prediction.tables import TableModel
from hypnomark.reading.results import Results
from hypnomark.reading.scoring.align import in_stage
from hypnomark.studies.external.namesakes import COMPARED, are_other_people, typical_features
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.sources import Found, Sources
from hypnomark.validation import admit
from hypnomark.vault import Entry, Intake, LabelRow, Labels, Vault
from hypnomark.vault.merging import merged

_TELLING_VALUES = 3


@dataclass
class Screen:
    """Sorts another cohort's people into those who may be scored and those who may not."""

    vault: Vault
    trained: Collection[str]
    """The pseudonyms of the people whom the models were trained on."""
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
        """`differ` compares the EEG of people who share no more than their id with the study's."""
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
        self.notes += [f"Left out, as the models were trained on them: {len(seen)} people."] * bool(
            seen
        )
        self.notes += [f"Left out, as they withdrew: {len(withdrawn)} people."] * bool(withdrawn)
        return seen | withdrawn


def _same(theirs: LabelRow, ours: LabelRow | None) -> bool:
    shared = [
        (x, ours.values.get(k)) for k, x in theirs.values.items() if ours and isinstance(x, float)
    ]
    shared = [pair for pair in shared if pair[1] is not None]
    return len(shared) >= _TELLING_VALUES and all(a == b for a, b in shared)


Answers = dict[str, dict[int, Prediction]]
"""Model -> visit -> answer."""


def answer_recordings(
    screen: Screen,
    sources: Sources,
    sheet: Results,
    models: Sequence[Marker],
    stager: Stager | None,
    params: Params,
    request: IngestRequest,
) -> tuple[Visits, Answers]:
    intake, options = Intake(screen.vault, dry_run=True), request.read_options(params)
    labels = merged(Labels(), intake.pseudonymous(sheet))
    listed, stage = (
        {row.participant for row in labels.rows},
        request.stage and parse_stage(request.stage),
    )
    files: dict[str, tuple[Entry, Found, str | None]] = {}
    same_signal = set()

    def read(entry: Entry) -> Recording:
        """Again, so that no more than one visit's recordings are ever in memory."""
        _, found, own_stage = files[entry.id]
        return in_stage(found.read(options), stage or own_stage)

    for found in progress(sources.recordings, len(sources.recordings), "Reading recordings"):
        try:
            who = found.identity(
                request.participant_pattern, lambda x: intake.pseudonym(x) in listed
            )
            admit(recording := found.read(options), params.contract)
            entry, twin = intake.entry_for(recording, who.participant, who.visit)
        except InputError as refusal:
            screen.refusals.append(str(refusal))
            continue
        files.setdefault(entry.id, (entry, found, who.stage))  # A copy counts once.
        same_signal |= {entry.participant} if twin and twin.participant in screen.trained else set()
    entries = [entry for entry, _, _ in files.values()]

    def differ(namesakes: list[str]) -> bool:
        def features(
            people: Sequence[str], known: Sequence[Entry], opened: Callable[[Entry], Recording]
        ) -> dict[str, Floats]:
            found = {
                person: typical_features(
                    (opened(e) for e in known if e.participant == person), params
                )
                for person in islice(dict.fromkeys(people), COMPARED)
            }
            return {person: x for person, x in found.items() if x is not None}

        ours = features(
            [*namesakes, *sorted(screen.trained)],
            intake.catalog.entries,
            lambda entry: screen.vault.recording(entry)[0],
        )
        return are_other_people(features(namesakes, entries, read), ours)

    people = dict.fromkeys(entry.participant for entry in entries)
    left_out = screen.left_out(people, same_signal, labels.rows, differ)
    visits, recordings = recorded_visits(
        labels, [e for e in entries if e.participant not in left_out]
    )
    unmatched = people.keys() - left_out - {row.participant for row in visits.rows}
    screen.notes += [f"Left out for having no results: {len(unmatched)} people."] * bool(unmatched)
    answers: Answers = {model.name: {} for model in models}
    for place, own in progress(enumerate(recordings), len(recordings), "Answering"):
        try:
            for name, answer in answer_visit([read(e) for e in own], models, stager).items():
                answers[name][place] = answer
        except InputError as refusal:
            screen.refusals.append(str(refusal))
    return visits, answers


def answer_table(
    screen: Screen, table: Results, sheet: Results | None, models: Sequence[TableModel]
) -> tuple[Visits, Answers]:
    intake = Intake(screen.vault, dry_run=True)
    ours, intake.labels = intake.labels, Labels()
    rows = [r if r.named else replace(r, participant=f"new {r.participant}") for r in table.rows]
    names = {column.name.casefold() for column in table.columns}
    own = [] if sheet else [m.recipe.target for m in models if m.recipe.target.casefold() in names]
    intake.add_table(replace(table, rows=tuple(rows)), *own)
    if sheet:
        intake.add_sheet(sheet)
    theirs, inputs = intake.labels, [f for f in models[0].recipe.inputs if f.equals is None]
    stored = [row for row in ours.rows if row.participant in screen.trained]
    cells = [
        encode(x, inputs)
        for x in (models[0].matched(theirs, table.name), [r.values for r in stored])
    ]
    known = {row.tobytes() for row in cells[1] if np.count_nonzero(row % 1 > 0) >= _TELLING_VALUES}
    same_signal = {
        r.participant for r, x in zip(theirs.rows, cells[0], strict=True) if x.tobytes() in known
    }
    filled = (
        [np.where(np.isnan(x), np.nanmean(cells[1], axis=0), x) for x in cells] if stored else cells
    )

    def differ(namesakes: list[str]) -> bool:
        new, old = (
            {row.participant: x for row, x in zip(side, values, strict=True)}
            for side, values in zip((theirs.rows, stored), filled, strict=True)
        )
        return are_other_people({person: new[person] for person in namesakes}, old)

    people = dict.fromkeys(row.participant for row in theirs.rows)
    results = theirs.sheet.rows if theirs.sheet else ()
    kept, found = with_results(
        theirs.without(screen.left_out(people, same_signal, results, differ))
    )
    answers = {
        model.name: dict(
            enumerate(model.answer_rows(model.matched(kept, table.name)) if kept.rows else ())
        )
        for model in models
    }
    return Visits.of(found, renumber(np.array([row.participant for row in kept.rows]))), answers
