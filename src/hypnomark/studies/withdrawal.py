"""Remove a participant from a study."""

import shutil

from hypnomark.errors import InputError
from hypnomark.execution.artifacts import Build, FeatureIndex
from hypnomark.execution.lock import exclusive
from hypnomark.execution.versioning import track_data
from hypnomark.foundation.study import Study
from hypnomark.vault import Intake


def withdraw(study: Study, participant: str, *, undo: bool = False) -> tuple[int, int]:
    """Returns the recordings and the rows removed. If interrupted, it can be run again."""
    with exclusive(study):
        build = Build(study)
        intake = Intake(build.vault)
        person, before = intake.pseudonym(participant), (intake.catalog.entries, intake.labels.rows)
        results = intake.labels.sheet.rows if intake.labels.sheet else ()
        known = {*intake.recorded, *(row.participant for row in (*before[1], *results))}
        if person not in {*intake.catalog.withdrawn, *(() if undo else known)}:
            raise InputError(
                f"{study.data}: nobody {'withdrew' if undo else 'is stored'} as `{participant}`. "
                "Spell the name as the results sheet or the recording's name did."
            )
        intake.set_withdrawn(person, not undo)
        intake.commit(simulated=intake.catalog.simulated)
        if not undo:
            _remove_derived(study, build, {entry.id for entry in intake.catalog.entries}, person)
        track_data(study)
        return len(before[0]) - len(intake.catalog.entries), len(before[1]) - len(
            intake.labels.rows
        )


def _remove_derived(study: Study, build: Build, recordings: set[str], person: str) -> None:
    """Other people's features stay, so that the next run need not compute them again."""
    index = build.file(build.features)
    files = index.read(FeatureIndex).files if index.is_whole() else ()
    others = {file.name for file in files if file.participant != person}
    for folder, kept in ((study.data / "recordings", recordings), (build.features, others)):
        for path in folder.glob("*.enc"):
            if path.stem not in kept:
                path.unlink()
    (study.local / "facts.enc").unlink(missing_ok=True)
    for folder in (build.validation, build.training, build.models, study.reports):
        shutil.rmtree(folder, ignore_errors=True)
