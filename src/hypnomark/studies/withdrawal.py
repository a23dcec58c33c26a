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
    """Remove a participant, and return the numbers of recordings and rows that were removed.

    If it is interrupted, it can be run again.
    """
    with changing(study):
        build = Build(study)
        intake = Intake(build.vault)
        pseudonyms = intake.pseudonyms(participant)
        n_recordings = len(intake.catalog.entries)
        n_rows = len(intake.labels.rows)
        known = set(intake.catalog.withdrawn)
        if not undo:
            sheet_rows = intake.labels.sheet.rows if intake.labels.sheet else ()
            known |= intake.recorded | {night.participant for night in intake.labels.timed}
            known |= {row.participant for row in (*intake.labels.rows, *sheet_rows)}
        if pseudonyms[0] not in known:
            raise InputError(
                f"{study.data}: nobody {'withdrew' if undo else 'is stored'} as `{participant}`. "
                "Spell the name as the results sheet or the recording's name did."
            )
        for pseudonym in pseudonyms:
            intake.set_withdrawn(pseudonym, not undo)
        intake.commit(simulated=intake.catalog.simulated, save=partial(save_index, study))
        if not undo:
            remove_derived(study)
        return n_recordings - len(intake.catalog.entries), n_rows - len(intake.labels.rows)


def remove_derived(study: Study) -> None:
    """Delete all that the stages derived from people who withdrew.

    Other people's features stay, so that the next run need not compute them again.
    """
    build = Build(study)
    withdrawn = build.vault.catalog().withdrawn
    index = build.file(build.features)
    kept = set()
    if index.is_whole():
        listing = index.read(FeatureIndex)
        others = tuple(file for file in listing.files if file.participant not in withdrawn)
        index.write(listing.model_copy(update={"files": others}))
        kept = {index.path.stem, *(file.name for file in others)}
    for path in build.features.glob("*.enc"):
        if path.stem not in kept:
            atomic.remove(path)
    remove_caches(study)
    reports = [path for pattern in _REPORTS for path in study.reports.glob(pattern)]
    for path in (build.validation, build.associations, build.training, build.models, *reports):
        atomic.remove(path)
    with suppress(OSError):  # It stays if the lab's own files are in it.
        study.reports.rmdir()
