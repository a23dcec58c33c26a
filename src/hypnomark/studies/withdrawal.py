"""Remove a participant from a study."""

from contextlib import suppress
from functools import partial

from hypnomark.artifacts.build import Build, FeatureIndex
from hypnomark.errors import InputError
from hypnomark.execution.cache import remove_caches
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.vault import Intake
from hypnomark.versioning.workspace import changing, save_index

_REPORTS = ("study.html", "data_docs", "external-*.html", f".*{atomic.PARTIAL_SUFFIX}")
"""What hypnomark writes into reports/. A lab may keep files of its own beside these."""


def withdraw(study: Study, participant: str, *, undo: bool = False) -> tuple[int, int]:
    """Returns the recordings and the rows removed. If interrupted, it can be run again."""
    with changing(study):
        build = Build(study)
        intake = Intake(build.vault)
        pseudonyms = intake.pseudonyms(participant)
        before = (intake.catalog.entries, intake.labels.rows)
        results = intake.labels.sheet.rows if intake.labels.sheet else ()
        known = {*intake.recorded, *(row.participant for row in (*before[1], *results))}
        if pseudonyms[0] not in {*intake.catalog.withdrawn, *(() if undo else known)}:
            raise InputError(
                f"{study.data}: nobody {'withdrew' if undo else 'is stored'} as `{participant}`. "
                "Spell the name as the results sheet or the recording's name did."
            )
        for pseudonym in pseudonyms:
            intake.set_withdrawn(pseudonym, not undo)
        intake.commit(simulated=intake.catalog.simulated, save=partial(save_index, study))
        if not undo:
            remove_derived(study)
        recordings, rows = map(len, before)
        return recordings - len(intake.catalog.entries), rows - len(intake.labels.rows)


def remove_derived(study: Study) -> None:
    """Other people's features stay, so that the next run need not compute them again."""
    build = Build(study)
    withdrawn, index = build.vault.catalog().withdrawn, build.file(build.features)
    kept = set()
    if index.is_whole():
        found = index.read(FeatureIndex)
        others = tuple(file for file in found.files if file.participant not in withdrawn)
        index.write(found.model_copy(update={"files": others}))
        kept = {index.path.stem, *(file.name for file in others)}
    for path in build.features.glob("*.enc"):
        if path.stem not in kept:
            atomic.remove(path)
    remove_caches(study)
    reports = [path for pattern in _REPORTS for path in study.reports.glob(pattern)]
    for path in (build.validation, build.training, build.models, *reports):
        atomic.remove(path)
    with suppress(OSError):  # It stays if the lab's own files are in it.
        study.reports.rmdir()
