"""Add recordings and labels to a vault, changing only what is new."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from hypnomark.core.recording import Recording
from hypnomark.core.stages import Hypnogram
from hypnomark.errors import InputError
from hypnomark.foundation import atomic
from hypnomark.reading.results import Results, Row
from hypnomark.vault.catalog import Catalog, Entry, LabelRow, Labels
from hypnomark.vault.deposit import Deposit, deposit, describe
from hypnomark.vault.duplicates import Sketches
from hypnomark.vault.merging import merged
from hypnomark.vault.pseudonyms import Pseudonyms
from hypnomark.vault.store import Vault

Outcome = Literal["added", "updated", "unchanged"]


class Intake:
    """Samples are written as they come, and count once `commit` has written the catalog."""

    def __init__(self, vault: Vault, *, dry_run: bool = False):
        self.vault, self._dry_run = vault, dry_run
        self.catalog, self.labels = vault.catalog(), vault.labels()
        self._pseudonyms = Pseudonyms(vault, self.catalog, self.labels)
        self._entries = {entry.fingerprint: entry for entry in self.catalog.entries}
        self._seen: dict[str, str] = {}
        self._deposited: set[str] = set()
        self._sketches = Sketches()
        for entry in self.catalog.entries:
            self._sketches.add(entry.fingerprint, entry.sketch)

    def pseudonym(self, participant: str) -> str:
        return self.pseudonyms(participant)[0]

    def pseudonyms(self, participant: str) -> list[str]:
        """Return all that a person is stored under, as when a name came in two Unicode forms."""
        return self._pseudonyms.of_participant(participant)

    def visit_pseudonym(self, visit: str | None) -> str | None:
        return None if visit is None else self._pseudonyms.of_visit(visit)

    @property
    def recorded(self) -> set[str]:
        return {entry.participant for entry in self._entries.values()}

    @property
    def references(self) -> list[str | None]:
        return list({entry.reference for entry in self._entries.values()})

    @property
    def labelled(self) -> set[str]:
        rows = self.labels.rows
        return {r.participant for r in rows if any(v is not None for v in r.values.values())}

    def has_withdrawn(self, participant: str) -> bool:
        return self.pseudonym(participant) in self.catalog.withdrawn

    def set_withdrawn(self, person: str, withdrawn: bool) -> None:
        others = set(self.catalog.withdrawn) - {person}
        people = tuple(sorted(others | {person} if withdrawn else others))
        self.catalog = self.catalog.model_copy(update={"withdrawn": people})
        self._entries = {k: e for k, e in self._entries.items() if e.participant not in people}
        self.labels = self.labels.without(people)

    def without_withdrawn(self, results: Results) -> Results:
        rows = tuple(row for row in results.rows if not self.has_withdrawn(row.participant))
        note = ("The rows of people who withdrew are left out.",) * (len(rows) < len(results.rows))
        return replace(results, rows=rows, notes=results.notes + note)

    def add_labels(self, results: Results) -> None:
        """Cells of this sheet replace the stored ones; other people and columns stay."""
        self._unite(row.participant for row in results.rows)
        self.labels = merged(self.labels, self.pseudonymous(results))

    def add_sheet(self, results: Results) -> None:
        """The same, for the results that go with a feature table."""
        self._unite(row.participant for row in results.rows)
        sheet = merged(self.labels.sheet or Labels(), self.pseudonymous(results))
        self.labels = self.labels.model_copy(update={"sheet": sheet})

    def add_table(
        self, table: Results, target: str | None = None, *more_targets: str
    ) -> Counter[str]:
        """A person's rows in this table replace all their stored ones. Returns rows by outcome."""
        self._unite(row.participant for row in table.rows)
        before, given = _by_person(self.labels), dict[str, list[Row]]()
        for row in table.rows:
            given.setdefault(self.pseudonym(row.participant), []).append(row)
        rows = []
        for own in given.values():
            stated = len({self.visit_pseudonym(row.stated_visit) for row in own} - {None}) == len(
                own
            )
            rows += [
                replace(r, visit=r.stated_visit if stated else str(k)) for k, r in enumerate(own, 1)
            ]
        kept = self.labels.model_copy(update={"sheet": None}).without(given)
        found = merged(
            kept if kept.rows else Labels(), self.pseudonymous(replace(table, rows=tuple(rows)))
        )
        spellings = {column.name.casefold(): column.name for column in found.columns}
        place = {person: k for k, person in enumerate(dict.fromkeys([*before, *given]))}
        self.labels = found.model_copy(
            update={
                "rows": tuple(sorted(found.rows, key=lambda row: place[row.participant])),
                "target": target and spellings[target.casefold()],
                "more_targets": tuple(spellings[name.casefold()] for name in more_targets),
                "sheet": self.labels.sheet,
            }
        )
        after, outcomes = _by_person(self.labels), Counter[str]()
        for person, own in given.items():
            same = "unchanged" if before.get(person) == after[person] else "updated"
            outcomes[same if person in before else "added"] += len(own)
        return outcomes

    def _unite(self, participants: Iterable[str]) -> None:
        """Move all of each person's data to the first of their pseudonyms."""
        for kept, *others in map(self.pseudonyms, participants):
            for other in others:
                self.labels = self.labels.renamed(other, kept)
                for key, entry in self._entries.items():
                    if entry.participant == other:
                        self._entries[key] = entry.model_copy(update={"participant": kept})

    def batch_code(self, day: str) -> str:
        """Equal for equal days, and it tells neither the day nor which came first."""
        return f"batch {self.vault.name_for('batch', day)[:10]}"

    def pseudonymous(self, results: Results) -> Results:
        rows = (
            replace(
                r, participant=self.pseudonym(r.participant), visit=self.visit_pseudonym(r.visit)
            )
            for r in results.rows
        )
        return replace(results, rows=tuple(rows))

    def entry_for(
        self, recording: Recording, participant: str, visit: str | None
    ) -> tuple[Entry, Entry | None]:
        """What would be stored, and the stored recording with the same signal, if there is one."""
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
            "hypnogram": _better(entry.hypnogram, stored.hypnogram if stored else None),
        }
        return entry.model_copy(update=update), stored

    def add_recording(
        self, recording: Recording, participant: str, visit: str | None, *, reassign: bool = False
    ) -> Outcome:
        made = deposit(self.vault, recording, dry_run=self._dry_run)
        return self.add(made, recording.name, participant, visit, reassign=reassign)

    def add(
        self, made: Deposit, name: str, participant: str, visit: str | None, *, reassign: bool
    ) -> Outcome:
        """The same samples under a corrected rate, unit, order or stage replace the stored ones."""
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
        if twin != name:
            if stored and (stored.hypnogram, stored.visit) != (entry.hypnogram, entry.visit):
                raise InputError(
                    f"{name}: the same signal as {twin}, but in another stage or visit. "
                    "Remove the copy that is wrong."
                )
            return "unchanged"
        self._entries[fingerprint] = entry
        self._sketches.add(fingerprint, entry.sketch)
        if stored is None:
            return "added"
        return "unchanged" if made.was_whole and stored == entry else "updated"

    def commit(
        self, *, simulated: bool, save: Callable[[Vault, Catalog, Labels], None] = Vault.save
    ) -> None:
        """Write the catalog and results with `save`, and delete the recordings they replace."""
        entries = tuple(self._entries[fingerprint] for fingerprint in sorted(self._entries))
        replaced = {*self._deposited, *(e.id for e in self.catalog.entries)} - {
            e.id for e in entries
        }
        self.catalog = self.catalog.model_copy(update={"entries": entries, "simulated": simulated})
        if self._dry_run:
            return
        save(self.vault, self.catalog, self.labels)
        for recording_id in replaced:
            atomic.remove(self.vault.signal_file(recording_id).path)
        atomic.remove_partials(self.vault.folder)


def _by_person(labels: Labels) -> dict[str, list[LabelRow]]:
    rows: dict[str, list[LabelRow]] = {}
    for row in labels.rows:
        rows.setdefault(row.participant, []).append(row)
    return rows


def _better(new: Hypnogram | None, stored: Hypnogram | None) -> Hypnogram | None:
    """A person's scoring is not lost to ingesting the recording again without it."""
    scored = stored and not stored.automatic
    return stored if scored and (new is None or new.automatic) else new
