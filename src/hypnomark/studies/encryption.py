"""Verify a study's encrypted files, and change their key."""

import os
from dataclasses import dataclass

from hypnomark.errors import InputError, VaultError
from hypnomark.execution.cache import remove_caches
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.vault import SealedFile, Vault
from hypnomark.vault.keys import add_new_key
from hypnomark.versioning.integrity import require_whole
from hypnomark.versioning.workspace import changing, require_current, write_index


@dataclass(frozen=True)
class Verified:
    """The result of checking a study's encrypted files."""

    files: int
    problems: list[str]
    under_older_keys: int
    unlisted: int
    """Recordings that an interrupted ingest left, for the next to take up."""


def _files(study: Study, vault: Vault) -> list[SealedFile]:
    others = sorted([*study.data.glob("*/*.enc"), *study.build.glob("*/*.enc")])
    return [vault.catalog_file, vault.labels_file, *map(vault.sealed, others)]


def verify(study: Study) -> Verified:
    """Decrypt every file of the vault and of the stages, and report those that fail."""
    with exclusive(study):
        require_current(study)
        vault = Vault.open(study.data)
        listed = [vault.signal_file(entry.id) for entry in vault.catalog().entries]
        files = list(dict.fromkeys([*_files(study, vault), *listed]))
        problems = []
        older = 0
        for file in progress(files, len(files), "Verifying"):
            try:
                file.check()
                if not file.has_current_key():
                    older += 1
            except VaultError as problem:
                problems.append(str(problem))
        problems += [
            f"{path}: not encrypted. Move it out of data/." for path in Vault.strangers(study.data)
        ]
        return Verified(len(files), problems, older, len(vault.unlisted()))


def rotate_key(study: Study) -> tuple[int, bool]:
    """Encrypt the study under a new key. Return the count of files, and whether a key was made.

    The new key goes into the key file first, above the older ones, so every file can be read
    whenever this is interrupted. A study with files under an older key only finishes.
    """
    with changing(study):
        vault = Vault.open(study.data)
        require_whole(study, vault, vault.catalog())
        if fresh := vault.catalog_file.has_current_key():
            if os.environ.get("HYPNOMARK_KEY"):
                raise InputError(
                    "HYPNOMARK_KEY is set, and a new key could not be kept there. Unset it, and "
                    "name the key's file in HYPNOMARK_KEY_FILE."
                )
            add_new_key()
            vault = Vault.open(study.data)
        remove_caches(study)
        for path in vault.unlisted():
            atomic.remove(path)
        stale = [file for file in _files(study, vault) if not file.has_current_key()]
        index = (vault.catalog_file, vault.labels_file)
        others = [file for file in stale if file not in index]
        for file in progress(others, len(others), "Encrypting"):
            file.write_chunks(file.read_chunks())
        # The catalog comes last, so that its key tells whether a rotation is under way.
        if len(others) < len(stale):
            write_index(study, *(b"".join(file.encrypt(file.read_chunks())) for file in index))
        for folder in (study.data, study.build):
            atomic.remove_partials(folder)
        return len(stale), fresh
