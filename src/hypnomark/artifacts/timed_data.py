"""Join a study's timed results with the measures of each epoch of their recordings."""

from collections.abc import Sequence
from functools import partial

from hypnomark.artifacts.build import Build
from hypnomark.evaluation.cohort import define_cohort
from hypnomark.evaluation.courses.nights import TimedCohort, TimedNight
from hypnomark.evaluation.courses.summaries import with_summaries
from hypnomark.evaluation.formulas import formulas_of
from hypnomark.evaluation.questions import timed_targets
from hypnomark.evaluation.visits import recorded_visits
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.schema import Record
from hypnomark.models.course.epochs import EpochMeasures, measure_recording
from hypnomark.params import Params
from hypnomark.validation import Contract
from hypnomark.vault import Entry, Labels


class _Stages(Record):
    stages: tuple[str, ...]


def load_timed(build: Build, params: Params) -> TimedCohort:
    """Return the timed targets that `targets.columns` chooses, in nights that meet `cohort.where`.

    The nights' measures are computed once, and kept.
    """
    labels, contract = build.vault.labels(), params.contract
    timed = {results.recording: results for results in labels.timed}
    targets = timed_targets(labels.timed_columns, params.targets)
    every_entry = build.vault.catalog().entries
    entries = [entry for entry in every_entry if targets and entry.fingerprint in timed]
    folder = build.associations / "epochs"
    setting = contract.model_dump_json() + fingerprint("hypnomark.steps.features")
    files = [
        build.file(folder, build.vault.name_for(x.model_dump_json(), setting)) for x in entries
    ]
    if entries:
        tasks = dict(zip(files, entries, strict=True))
        resume(partial(_measure, build, contract), tasks, "Measuring epochs")
    prune(folder, [file.path for file in files])

    chosen = _chosen_recordings(labels, every_entry, params) if entries else set()
    people: dict[str, int] = {}
    nights = []
    for entry, file in zip(entries, files, strict=True):
        if entry.id not in chosen:
            continue
        record, arrays = file.read_with_arrays(_Stages)
        night = TimedNight(
            participant=entry.participant,
            visit=entry.visit,
            person=people.setdefault(entry.participant, len(people)),
            epochs=EpochMeasures(arrays["values"], record.stages),
            samples=timed[entry.fingerprint].samples,
            start_of_day=timed[entry.fingerprint].start_of_day,
        )
        nights.append(night)
    return TimedCohort(targets, nights)


def _chosen_recordings(labels: Labels, entries: Sequence[Entry], params: Params) -> set[str]:
    """Return the ids of the recordings whose visit meets `cohort.where`."""
    labels = with_summaries(labels, entries, params.targets.summaries)
    visits, recordings = recorded_visits(labels, entries)
    formulas = formulas_of(params.targets.derived)
    cohort = define_cohort(visits, params.cohort.where, formulas, labels.rows)
    return {entry.id for place in cohort.places for entry in recordings[place]}


def _measure(build: Build, contract: Contract, entry: Entry) -> Stored:
    recording, _ = build.vault.recording(entry)
    measured = measure_recording(contract.view(recording), contract)
    return _Stages(stages=measured.stages), {"values": measured.values}
