"""Join a study's timed results with the measures of each epoch of their recordings."""

from functools import partial

from hypnomark.artifacts.build import Build
from hypnomark.evaluation.courses.nights import TimedCohort, TimedNight
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.schema import Record
from hypnomark.models.course.epochs import EpochMeasures, measure_recording
from hypnomark.params import Params
from hypnomark.validation import Contract
from hypnomark.vault import Entry


class _Stages(Record):
    stages: tuple[str, ...]


def load_timed(build: Build, params: Params) -> TimedCohort:
    """Return the nights that have timed results. Their measures are computed once, and kept."""
    labels, contract = build.vault.labels(), params.contract
    timed = {results.recording: results for results in labels.timed}
    entries = [entry for entry in build.vault.catalog().entries if entry.fingerprint in timed]
    folder = build.associations / "epochs"
    setting = contract.model_dump_json() + fingerprint("hypnomark.steps.features")
    files = [
        build.file(folder, build.vault.name_for(x.model_dump_json(), setting)) for x in entries
    ]
    if entries:
        tasks = dict(zip(files, entries, strict=True))
        resume(partial(_measure, build, contract), tasks, "Measuring epochs")
    prune(folder, [file.path for file in files])

    people: dict[str, int] = {}
    nights = []
    for entry, file in zip(entries, files, strict=True):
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
    return TimedCohort(labels.timed_columns, nights)


def _measure(build: Build, contract: Contract, entry: Entry) -> Stored:
    recording, _ = build.vault.recording(entry)
    measured = measure_recording(contract.view(recording), contract)
    return _Stages(stages=measured.stages), {"values": measured.values}
