"""Prove that a vault holds every recording that its catalog lists, and that each is whole.

A version that lacks a recording, or holds a damaged one, would take the place of the good version
for every colleague. So no such version is ever tracked.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hypnomark.errors import InputError, VaultError
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.vault import Catalog, SealedFile, Vault
from hypnomark.vault.store import recording_path
from hypnomark.versioning.objects import Listing, Store


class _Checker:
    """Decrypts a file to check it, unless it has passed before and has not been touched since."""

    def __init__(self, passed_before: set[str]):
        self._passed_before = passed_before
        self.passed: set[str] = set()

    def check(self, file: SealedFile) -> None:
        stamp = ""
        with suppress(OSError):
            status = file.path.stat()
            stamp = f"{file.role} {status.st_ino} {status.st_size} {status.st_mtime_ns}"
        if not stamp or stamp not in self._passed_before:
            file.check()
        self.passed.add(stamp)


@contextmanager
def _checker(study: Study, record: str, *, read_all: bool = False) -> Iterator[_Checker]:
    path = study.local / "verified" / record
    remembered = path.is_file() and not read_all
    checker = _Checker(set(path.read_text("utf-8").splitlines()) if remembered else set())
    yield checker
    with suppress(OSError):  # A study may be read from a folder that cannot be written.
        atomic.write(path, "\n".join(sorted(checker.passed)))


def require_no_strangers(study: Study) -> None:
    """Refuse if data/ holds files that are not the vault's."""
    if strangers := Vault.strangers(study.data):
        raise InputError(
            f"{strangers[0]}: data/ is for encrypted files alone, as DVC copies all of it to "
            "its cache and remote. Move your own files out of the study, and ingest them there."
        )


def require_whole(study: Study, vault: Vault, catalog: Catalog, *, read_all: bool = False) -> None:
    """Refuse unless data/ holds each of the catalog's recordings, whole.

    A file is read once after it arrives or changes. `read_all` reads every file regardless, and so
    also finds damage that left a file's size and time as they were.
    """
    require_no_strangers(study)
    files = [vault.signal_file(entry.id) for entry in catalog.entries]
    problems = []
    with _checker(study, "data", read_all=read_all) as checker:
        for file in progress(files, len(files) if read_all else 0, "Verifying"):
            try:
                checker.check(file)
            except VaultError as problem:
                problems.append(problem)
    if problems:
        raise VaultError(
            f"{study.data}: {len(problems)} of its {len(files)} recordings cannot be read, so the "
            f"study stays as it was. The first is {problems[0]}"
        )


def drop_damaged_copies(study: Study, vault: Vault, cache: Store, listing: Listing) -> None:
    """Delete the cache's damaged copies of recordings that are whole in data/.

    DVC trusts its cache. It would keep the damaged copy, and may put it in the whole file's place.
    """
    with _checker(study, "cache") as checker:
        for entry in vault.catalog().entries:
            file, digest = vault.signal_file(entry.id), listing.get(recording_path(entry.id))
            if not digest or not cache.has(digest) or file.path.samefile(cache.path(digest)):
                continue
            try:
                checker.check(replace(file, path=Path(cache.path(digest))))
            except VaultError:
                if not cache.is_intact(digest):
                    cache.delete([digest])
