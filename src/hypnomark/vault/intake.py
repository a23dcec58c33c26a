"""Add recordings and labels to a vault, changing only what is new."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from hypnomark.core.recording import Recording
from hypnomark.errors import InputError
from hypnomark.foundation import atomic
from hypnomark.reading.crossover_names import CrossoverNames
from hypnomark.reading.results import Results, Row
from hypnomark.reading.sheets.crossover import design_of
from hypnomark.vault.catalog import Catalog, Entry, LabelRow, Labels
from hypnomark.vault.copies import (
    completed,
    is_lesser_export,
    lacking,
    says_the_same,
    united,
    updated,
    with_scoring_of,
)
from hypnomark.vault.deposit import Deposit, deposit, describe
from hypnomark.vault.duplicates import Sketches
from hypnomark.vault.merging import merged
from hypnomark.vault.periods import with_sheet
from hypnomark.vault.pseudonyms import Pseudonyms
from hypnomark.vault.store import Vault, format_for

Outcome = Literal["added", "updated", "unchanged"]


class Intake:
    """A pending change to a vault's recordings and results.

    Samples are written as they come, and count once `commit` has written the catalog.
    """

    def __init__(self, vault: Vault, *, dry_run: bool = False):
        self.vault = vault
        self._dry_run = dry_run
        self.catalog = vault.catalog()
        self.labels = vault.labels()
        self._pseudonyms = Pseudonyms(vault, self.catalog, self.labels)
        self._entries = {entry.fingerprint: entry for entry in self.catalog.entries}
        self._seen: dict[str, str] = {}
        self._deposited: set[str] = set()
        self._changed: set[str] = set()
        self.notes: dict[str, list[str]] = {}
        """A recording's name -> what it lacks of the stored copy of its night."""
        self._sketches = Sketches()
        for entry in self.catalog.entries:
            self._sketches.add(entry.fingerprint, entry.sketch)

    def pseudonym(self, participant: str) -> str:
        """Return the pseudonym under which a person's data is stored."""
        return self.pseudonyms(participant)[0]

    def pseudonyms(self, participant: str) -> list[str]:
        """Return all that a person is stored under, as when a name came in two Unicode forms."""
        return self._pseudonyms.of_participant(participant)

    def visit_pseudonym(self, visit: str | None) -> str | None:
        return None if visit is None else self._pseudonyms.of_visit(visit)

    @property
    def entries(self) -> list[Entry]:
        """The recordings that a commit would list."""
        return list(self._entries.values())

    @property
    def recorded(self) -> set[str]:
        """The pseudonyms of the people who have a recording."""
        return {entry.participant for entry in self._entries.values()}

    @property
    def references(self) -> list[str | None]:
        """The distinct references of the recordings, as keyed digests."""
        return list({entry.reference for entry in self._entries.values()})

    @property
    def labelled(self) -> set[str]:
        """The pseudonyms of the people who have at least one result."""
        return {
            row.participant
            for row in self.labels.rows
            if any(value is not None for value in row.values.values())
        }

    def has_withdrawn(self, participant: str) -> bool:
        return self.pseudonym(participant) in self.catalog.withdrawn

    def set_withdrawn(self, person: str, withdrawn: bool) -> None:
        """Mark a pseudonym as withdrawn and drop its data, or lift that mark."""
        others = set(self.catalog.withdrawn) - {person}
        people = tuple(sorted(others | {person} if withdrawn else others))
        self.catalog = self.catalog.model_copy(update={"withdrawn": people})
        self._entries = {
            key: entry for key, entry in self._entries.items() if entry.participant not in people
        }
        self.labels = self.labels.without(people)

    def without_withdrawn(self, results: Results) -> Results:
        """Return a sheet without the rows of people who withdrew, and with a note if it had any."""
        rows = tuple(row for row in results.rows if not self.has_withdrawn(row.participant))
        notes = results.notes
        if len(rows) < len(results.rows):
            notes += ("The rows of people who withdrew are left out.",)
        return replace(results, rows=rows, notes=notes)

    def add_labels(self, results: Results) -> None:
        """Add a results sheet. Its cells replace the stored ones; other people and columns stay."""
        self._unite(row.participant for row in results.rows)
        self.labels = self.with_sheet(self.labels, results)

    def add_sheet(self, results: Results) -> None:
        """Add the results sheet of a feature table, in the way of `add_labels`."""
        self._unite(row.participant for row in results.rows)
        sheet = self.with_sheet(self.labels.sheet or Labels(), results)
        self.labels = self.labels.model_copy(update={"sheet": sheet})

    def with_sheet(self, stored: Labels, results: Results) -> Labels:
        """Return some results with a sheet added to them, under this vault's pseudonyms."""
        return with_sheet(stored, self.pseudonymous(results), self.visit_pseudonym)

    def crossover_names(self, labels: Labels) -> CrossoverNames:
        """Return what finds the periods and treatments of these results in recordings' names."""
        design = design_of(labels.columns, labels.rows)
        return CrossoverNames(design, labels.rows, self.pseudonym, self.visit_pseudonym)

    def add_table(
        self, table: Results, target: str | None = None, *more_targets: str
    ) -> Counter[str]:
        """Add a feature table, and return the number of its rows with each `Outcome`.

        A person's rows in this table replace all their stored ones.
        """
        self._unite(row.participant for row in table.rows)
        before = _by_person(self.labels)
        given: dict[str, list[Row]] = {}
        for row in table.rows:
            given.setdefault(self.pseudonym(row.participant), []).append(row)
        rows = []
        for person_rows in given.values():
            rows += self._with_visits(person_rows)
        kept = self.labels.model_copy(update={"sheet": None}).without(given)
        added = self.pseudonymous(replace(table, rows=tuple(rows)))
        combined = merged(kept if kept.rows else Labels(), added)
        spellings = {column.name.casefold(): column.name for column in combined.columns}
        order = {person: index for index, person in enumerate(dict.fromkeys([*before, *given]))}
        self.labels = combined.model_copy(
            update={
                "rows": tuple(sorted(combined.rows, key=lambda row: order[row.participant])),
                "target": spellings[target.casefold()] if target else target,
                "more_targets": tuple(spellings[name.casefold()] for name in more_targets),
                "sheet": self.labels.sheet,
            }
        )
        after = _by_person(self.labels)
        outcomes = Counter[str]()
        for person, person_rows in given.items():
            if person not in before:
                outcome = "added"
            elif before[person] == after[person]:
                outcome = "unchanged"
            else:
                outcome = "updated"
            outcomes[outcome] += len(person_rows)
        return outcomes

    def _with_visits(self, rows: list[Row]) -> list[Row]:
        """Give one person's rows their stated visits if all are distinct, or else number them."""
        stated = {self.visit_pseudonym(row.stated_visit) for row in rows} - {None}
        if len(stated) == len(rows):
            return [replace(row, visit=row.stated_visit) for row in rows]
        return [replace(row, visit=str(number)) for number, row in enumerate(rows, 1)]

    def _unite(self, participants: Iterable[str]) -> None:
        """Move all of each person's data to the first of their pseudonyms."""
        for kept, *others in map(self.pseudonyms, participants):
            for other in others:
                self.labels = self.labels.renamed(other, kept)
                for key, entry in self._entries.items():
                    if entry.participant == other:
                        self._entries[key] = entry.model_copy(update={"participant": kept})

    def batch_code(self, day: str) -> str:
        """Return a code for a date that reveals neither the date nor its order among others."""
        return f"batch {self.vault.name_for('batch', day)[:10]}"

    def pseudonymous(self, results: Results) -> Results:
        """Return a sheet with pseudonyms in place of its participants and visits."""
        rows = []
        for row in results.rows:
            participant = self.pseudonym(row.participant)
            visit = self.visit_pseudonym(row.visit)
            rows.append(replace(row, participant=participant, visit=visit))
        return replace(results, rows=tuple(rows))

    def entry_for(
        self, recording: Recording, participant: str, visit: str | None
    ) -> tuple[Entry, Entry | None]:
        """Return the entry that a recording would get, and any stored entry of the same signal."""
        return self._placed(describe(self.vault, recording), participant, visit)

    def _placed(
        self, entry: Entry, participant: str, visit: str | None
    ) -> tuple[Entry, Entry | None]:
        twins = (entry.fingerprint, *self._sketches.twins(entry.sketch))
        fingerprint = next((twin for twin in twins if twin in self._entries), twins[0])
        stored = self._entries.get(fingerprint)
        update = {
            "fingerprint": fingerprint,
            "participant": self.pseudonym(participant),
            "visit": self.visit_pseudonym(visit),
        }
        return entry.model_copy(update=update), stored

    def add_recording(
        self, recording: Recording, participant: str, visit: str | None, *, reassign: bool = False
    ) -> Outcome:
        """Encrypt a recording's samples, and list it under a participant."""
        made = deposit(self.vault, recording, dry_run=self._dry_run)
        return self.add(made, recording.name, participant, visit, reassign=reassign)

    def add(
        self, made: Deposit, name: str, participant: str, visit: str | None, *, reassign: bool
    ) -> Outcome:
        """List a deposited recording under a participant.

        The same samples under a corrected rate, unit, order or stage replace the stored ones.
        A copy with fewer channels or without a scoring takes neither from the stored night.
        """
        self._unite([participant])
        self._deposited.add(made.entry.id)
        entry, stored = self._placed(made.entry, participant, visit)
        fingerprint = entry.fingerprint
        twin = self._seen.setdefault(fingerprint, name)
        if stored and stored.participant != entry.participant and not reassign:
            other = "a recording in the study" if twin == name else twin
            raise InputError(
                f"{name}: the same signal as {other}, which belongs to another "
                "participant. One person under two names would be in training and test at once. "
                "Remove the copy or, if the stored name was wrong, ingest with --reassign."
            )
        if stored is None:
            self._check_samples(name, entry, stored)
            self._list(entry, changed=True)
            return "added"
        if twin != name:
            hypnogram = with_scoring_of(stored, entry).hypnogram
            if (stored.hypnogram, stored.visit) != (hypnogram, entry.visit):
                raise InputError(
                    f"{name}: the same signal as {twin}, but in another stage or visit. "
                    "Remove the copy that is wrong."
                )
            new, entry = entry, united(stored, entry)
            if left_out := ", ".join(lacking(entry, new)):
                note = f"It is the same night as {twin}, so its {left_out} could not be stored."
                self.notes[name] = [note]
            changed = entry != stored
        else:
            keep_signals = is_lesser_export(entry, stored) and self._has_samples(stored)
            entry, self.notes[name] = updated(stored, entry, keep_signals=keep_signals)
            restored = not (made.was_whole or keep_signals)
            changed = restored or not says_the_same(stored, entry)
            if not changed:
                entry = completed(stored, entry)
        self._check_samples(name, entry, stored)
        self._list(entry, changed=changed)
        return "updated" if changed else "unchanged"

    def fingerprint_of(self, made: Deposit) -> str:
        """Return the fingerprint under which a recording that was added is listed."""
        return self._placed(made.entry, "", None)[0].fingerprint

    def _check_samples(self, name: str, entry: Entry, stored: Entry | None) -> None:
        """Drop a recording's timed results if it changes hands, since they are another person's."""
        night = next((x for x in self.labels.timed if x.recording == entry.fingerprint), None)
        if night and night.participant != entry.participant:
            others = tuple(x for x in self.labels.timed if x is not night)
            self.labels = self.labels.model_copy(update={"timed": others})
            self.notes.setdefault(name, []).append(
                "Its timed results were those of its former participant, and are removed. Give "
                "the right ones with --samples."
            )
        elif night and stored and stored.visit not in (None, entry.visit):
            self.notes.setdefault(name, []).append(
                "Its visit has changed, and it keeps its timed results. If those are of another "
                "night, give the right ones with --samples and --replace-samples."
            )

    def _has_samples(self, entry: Entry) -> bool:
        return entry.id in self._deposited or self.vault.signal_file(entry.id).is_whole()

    def _list(self, entry: Entry, *, changed: bool) -> None:
        self._entries[entry.fingerprint] = entry
        self._sketches.add(entry.fingerprint, entry.sketch)
        if changed:
            self._changed.add(entry.fingerprint)

    def commit(
        self, *, simulated: bool, save: Callable[[Vault, Catalog, Labels], None] = Vault.save
    ) -> None:
        """Write the catalog and results with `save`, and delete the recordings they replace."""
        entries = tuple(self._entries[fingerprint] for fingerprint in sorted(self._entries))
        on_disk = self._deposited | {entry.id for entry in self.catalog.entries}
        replaced = on_disk - {entry.id for entry in entries}
        self.catalog = self.catalog.model_copy(update={"entries": entries, "simulated": simulated})
        if self._dry_run:
            return
        changed = [entry for entry in entries if entry.fingerprint in self._changed]
        if changed or self.labels.timed:
            self.vault.raise_format(format_for(changed, self.labels))
        save(self.vault, self.catalog, self.labels)
        for recording_id in replaced:
            atomic.remove(self.vault.signal_file(recording_id).path)
        atomic.remove_partials(self.vault.folder)


def _by_person(labels: Labels) -> dict[str, list[LabelRow]]:
    rows: dict[str, list[LabelRow]] = {}
    for row in labels.rows:
        rows.setdefault(row.participant, []).append(row)
    return rows
