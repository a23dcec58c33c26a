"""Verify a study's encrypted files, change their key, and remove a participant."""

import os
import shutil
from dataclasses import dataclass

from hypnomark import atomic
from hypnomark.errors import InputError, VaultError
from hypnomark.steps.artifacts import Build, FeatureIndex
from hypnomark.steps.lock import exclusive
from hypnomark.steps.tools import track_data
from hypnomark.steps.workers import progress
from hypnomark.study import Study
from hypnomark.vault import Intake, SealedFile, Vault
from hypnomark.vault.keys import add_new_key


@dataclass(frozen=True)
class Verified:
    files: int
    problems: list[str]
    under_older_keys: int
    unlisted: int
    """Recordings that an interrupted ingest left, for the next to take up."""


def _files(study: Study, vault: Vault) -> list[SealedFile]:
    others = sorted([*study.data.glob("*/*.enc"), *study.build.glob("*/*.enc")])
    return [vault.catalog_file, vault.labels_file, *map(vault.sealed, others)]


def verify(study: Study) -> Verified:
    with exclusive(study):
        vault = Vault.open(study.data)
        listed = [vault.signal_file(entry.id) for entry in vault.catalog().entries]
        files, problems, older = list(dict.fromkeys([*_files(study, vault), *listed])), [], 0
        for file in progress(files, len(files), "Verifying"):
            try:
                file.check()
                older += not file.has_current_key()
            except VaultError as problem:
                problems.append(str(problem))
        problems += [
            f"{path}: not encrypted. Move it out of data/." for path in Vault.strangers(study.data)
        ]
        unlisted = set(study.data.glob("*/*.enc")) - {file.path for file in listed}
        return Verified(len(files), problems, older, len(unlisted))


def rotate_key(study: Study) -> tuple[int, bool]:
    """How many files were encrypted anew, and whether this run made the key.

    The new key goes into the key file first, above the older ones, so every file can be read
    whenever this is interrupted. A study with files under an older key only finishes.
    """
    with exclusive(study):
        vault = Vault.open(study.data)
        vault.catalog()
        if fresh := vault.catalog_file.has_current_key():
            if os.environ.get("HYPNOMARK_KEY"):
                raise InputError(
                    "HYPNOMARK_KEY is set, and a new key could not be kept there. Unset it, and "
                    "name the key's file in HYPNOMARK_KEY_FILE."
                )
            add_new_key()
            vault = Vault.open(study.data)
        (study.local / "facts.enc").unlink(missing_ok=True)
        # The catalog comes last, so that its key tells whether a rotation is under way.
        stale = [file for file in reversed(_files(study, vault)) if not file.has_current_key()]
        for file in progress(stale, len(stale), "Encrypting"):
            file.write_chunks(file.read_chunks())
        for folder in (study.data, study.build):
            atomic.remove_partials(folder)
        track_data(study)
        return len(stale), fresh


def withdraw(study: Study, participant: str, *, undo: bool = False) -> tuple[int, int]:
    """Returns the recordings and the rows removed. If interrupted, it can be run again."""
    with exclusive(study):
        build = Build(study)
        intake = Intake(build.vault)
        person, before = intake.pseudonym(participant), (intake.catalog.entries, intake.labels.rows)
        known = {*intake.recorded, *(row.participant for row in before[1])}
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
