"""Choose among the lists of a night's events, so that no event counts twice."""

from collections.abc import Sequence
from dataclasses import replace

from hypnomark.core.events import SCORED_TOGETHER, ScoredEvent
from hypnomark.core.recording import Recording
from hypnomark.errors import Note
from hypnomark.reading.scoring.events.placing import Alignment
from hypnomark.reading.scoring.events.tracks import Mark, Track

_SAME_ONSET_SECONDS = 1.0


def with_events(recording: Recording, tracks: Sequence[Track], alignment: Alignment) -> Recording:
    """Return the recording with the events of these tracks, or else with those that it has.

    Breathing events come from one list, and so do arousals: the first that a person scored, or else
    the first of a machine. Files without stages count as one list, after those with stages.
    """
    notes: list[str] = []
    lists: list[list[Mark]] = []
    files: dict[str, list[Mark]] = {}
    for track in tracks:
        marks, track_notes = alignment.place(track)
        notes += track_notes
        if track.file:
            files.setdefault(track.file, []).extend(marks)
        else:
            lists.append(marks)
    own = [Mark(event.kind, event.onset, event.seconds, "recording") for event in recording.events]
    events = []
    for group, kinds in SCORED_TOGETHER.items():
        of_files, disagreement = _of_files(files, kinds, group)
        candidates = [_of_kinds(marks, kinds) for marks in (*lists, of_files, own)]
        chosen, choice_notes = _first_of_a_person(candidates, group)
        events += _each_once(chosen)
        notes += disagreement + choice_notes
    return replace(
        recording,
        events=tuple(sorted(events, key=ScoredEvent.order)),
        notes=(*recording.notes, *dict.fromkeys(notes)),
    )


def _of_kinds(marks: Sequence[Mark], kinds: Sequence[str]) -> list[Mark]:
    return [mark for mark in marks if mark.kind in kinds]


def _of_a_person(marks: Sequence[Mark]) -> list[Mark]:
    return [mark for mark in marks if not mark.automatic]


def _first_of_a_person(lists: Sequence[list[Mark]], group: str) -> tuple[list[Mark], list[str]]:
    """Return the first marks that a person made, or else a machine's, and notes on the choice."""
    marks = next(filter(_of_a_person, lists), None)
    if marks is None:
        marks = next(filter(None, lists), [])
        return marks, [Note(f"Its {group} were scored by a machine.")] if marks else []
    manual = _of_a_person(marks)
    if left_out := len(_each_once(marks)) - len(_each_once(manual)):
        return manual, [f"A person scored its {group}, so {left_out} of a machine are not counted."]
    return manual, []


def _of_files(
    files: dict[str, list[Mark]], kinds: Sequence[str], group: str
) -> tuple[list[Mark], list[str]]:
    """Return the marks of the files without stages, or a note if they disagree on a kind."""
    lists = {name: found for name, marks in files.items() if (found := _of_kinds(marks, kinds))}
    lists = {name: marks for name, marks in lists.items() if _of_a_person(marks)} or lists
    for kind in kinds:
        rivals = [_of_kinds(_of_a_person(marks) or marks, [kind]) for marks in lists.values()]
        together = len(_each_once([mark for marks in rivals for mark in marks]))
        if any(marks and len(_each_once(marks)) != together for marks in rivals):
            names = " and ".join(lists)
            return [], [f"{names} list different {group}, so none is used. Keep one beside it."]
    return [mark for marks in lists.values() for mark in marks], []


def _each_once(marks: Sequence[Mark]) -> list[ScoredEvent]:
    """Return one group's events in order. One that is marked on two channels, say, counts once."""
    events: list[ScoredEvent] = []
    for mark in sorted(marks, key=lambda mark: (mark.time, -mark.seconds, mark.kind)):
        event = ScoredEvent(mark.kind, mark.time, mark.seconds)
        if not events or not _are_one(events[-1], event):
            events.append(event)
        elif (events[-1].kind, event.kind) == ("hypopnoea", "apnoea"):
            events[-1] = event
    return events


def _are_one(earlier: ScoredEvent, later: ScoredEvent) -> bool:
    """Return whether two events begin together, or share over half of the shorter."""
    overlap = earlier.onset + earlier.seconds - later.onset
    together = later.onset - earlier.onset <= _SAME_ONSET_SECONDS
    return together or overlap > min(earlier.seconds, later.seconds) / 2
