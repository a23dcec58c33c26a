"""Join the stored features with the labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.errors import InputError
from hypnomark.evaluation.questions import Visits
from hypnomark.execution.artifacts import Build, FeatureIndex
from hypnomark.foundation.schema import Record
from hypnomark.training.plan import Dataset
from hypnomark.vault import Entry, Matcher


@dataclass(frozen=True)
class Cohort:
    data: Dataset
    simulated: bool
    without_labels: int
    without_eeg: int


def load_cohort(build: Build) -> Cohort:
    index, labels = build.file(build.features).read(FeatureIndex), build.vault.labels()
    matcher = Matcher(labels, (file.visit for file in index.files))

    # Numbered as they appear in the catalog, whose order depends on the signals and not on the key.
    people: dict[str, int] = {}
    visits: dict[tuple[str, str | None], int] = {}
    used, visit_of_epoch, results = [], [], {}
    entries = {entry.id: entry for entry in build.vault.catalog().entries}
    recorded_as: dict[int, list[Entry]] = {}
    for file in index.files:
        if match := matcher.row_for(file.participant, file.visit):
            people.setdefault(file.participant, len(people))
            visit = visits.setdefault((file.participant, match.visit), len(visits))
            visit_of_epoch += [visit] * len(file.stages)
            results[visit] = match
            recorded_as.setdefault(visit, []).append(entries[file.recording])
            used.append(file)
    if not used:
        raise InputError(
            f"{build.vault.folder}: no recording belongs to a participant with results. Add the "
            "sheet with `hypnomark ingest PATH --labels SHEET`, which lists who is unmatched."
        )
    parts = [build.file(build.features, file.name).read_with_arrays(Record)[1] for file in used]
    data = Dataset(
        matrices={name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        stage_of_epoch=np.array([stage for file in used for stage in file.stages]),
        visit_of_epoch=np.array(visit_of_epoch),
        visits=Visits(
            labels.columns,
            list(results.values()),
            np.array([people[participant] for participant, _ in visits]),
            labels.covariates_only,
            recording_conditions(list(recorded_as.values())),
        ),
    )
    recorded = {file.participant for file in index.files}
    return Cohort(
        data, index.simulated, len(recorded - set(people)), len(matcher.people - recorded)
    )


def recording_conditions(visits: Sequence[Sequence[Entry]]) -> dict[str, list[str]]:
    def spelt(facts: Iterable[object]) -> str:
        return " ".join(sorted(set(map(str, facts))))

    return {
        "EEG reference": [spelt(entry.reference for entry in own) for own in visits],
        "sampling rate": [spelt(round(c.sfreq) for e in own for c in e.channels) for own in visits],
    }
