"""Join the stored features with the labels."""

from dataclasses import dataclass

import numpy as np

from hypnomark.errors import InputError
from hypnomark.execution.artifacts import Build, FeatureIndex
from hypnomark.execution.visits import recorded_visits
from hypnomark.foundation.schema import Record
from hypnomark.night.summary import PREFIX, Summary
from hypnomark.training.plan import Dataset
from hypnomark.vault import Matcher


@dataclass(frozen=True)
class Cohort:
    data: Dataset
    without_labels: int
    without_eeg: int


def load_cohort(build: Build) -> Cohort:
    index, labels = build.file(build.features).read(FeatureIndex), build.vault.labels()
    files = {file.recording: file for file in index.files}
    entries = [entry for entry in build.vault.catalog().entries if entry.id in files]
    visits, recordings = recorded_visits(labels, entries)
    if not recordings:
        raise InputError(
            f"{build.vault.folder}: no recording belongs to a participant with results. Add the "
            "sheet with `hypnomark ingest PATH --labels SHEET`, which lists who is unmatched."
        )
    visit_of = {entry.id: visit for visit, own in enumerate(recordings) for entry in own}
    used = [file for file in index.files if file.recording in visit_of]
    parts = [build.file(build.features, file.name).read_with_arrays(Record)[1] for file in used]
    summaries: list[list[Summary]] = [[] for _ in recordings]
    for file, part in zip(used, parts, strict=True):
        summaries[visit_of[file.recording]].append(Summary.from_arrays(part))
    names = [name for name in parts[0] if not name.startswith(PREFIX)]
    data = Dataset(
        matrices={name: np.concatenate([part[name] for part in parts]) for name in names},
        stage_of_epoch=np.array([stage for file in used for stage in file.stages]),
        visit_of_epoch=np.array([visit_of[file.recording] for file in used for _ in file.stages]),
        visits=visits,
        summaries=[Summary.of_visit(own) for own in summaries],
    )
    recorded, matched = ({x.participant for x in own} for own in (entries, visits.rows))
    return Cohort(data, len(recorded - matched), len(Matcher(labels, ()).people - recorded))
