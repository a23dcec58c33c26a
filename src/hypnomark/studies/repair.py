"""Restore a vault's missing and damaged files from DVC's cache and remote.

`dvc pull` cannot do this. A file in data/ is a link to its copy in the cache, so the two share any
damage, and DVC does not read what its cache already holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from hypnomark.errors import StaleDataError, VaultError, WrongKeyError
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.studies.data_versions import INDEX_FILES, read_version
from hypnomark.vault import Catalog, SealedFile, Vault
from hypnomark.vault.store import recording_path
from hypnomark.versioning.commands import data_hash
from hypnomark.versioning.objects import Listing, Store, fetch, find_listing, repository, stores_of
from hypnomark.versioning.workspace import require_current, save_index, track_data


@dataclass
class Repaired:
    """The files that a repair restored and those that are lost, by their path in data/."""

    restored: dict[str, str] = field(default_factory=dict)
    """Path -> the digest of the copy that it was restored from."""
    lost: list[str] = field(default_factory=list)
    """Recordings of which no whole copy was found."""


def repair(study: Study, *, forget_lost: bool = False) -> Repaired:
    """Restore what can be restored. `forget_lost` takes the rest out of the catalog."""
    with exclusive(study):
        try:
            require_current(study)
        except StaleDataError:
            raise
        except VaultError:
            pass  # This is the damage to be repaired.
        with repository(study) as repo:
            places = stores_of(repo)
            files = find_listing(places, data_hash(study)) or {}
            index = _restore_index(study, places, files)
            vault = Vault.open(study.data)
            catalog = vault.catalog()
            done = restore_recordings(vault, catalog, places, [files])
        done.restored |= index
        if done.lost and not forget_lost:
            return done
        require_current(study)
        if done.lost:
            kept = tuple(e for e in catalog.entries if recording_path(e.id) not in done.lost)
            save_index(study, vault, catalog.model_copy(update={"entries": kept}), vault.labels())
        if done.lost or not done.restored.items() <= files.items():
            track_data(study)
        return done


def _restore_index(study: Study, places: Sequence[Store], files: Listing) -> Listing:
    """Restore the header, catalog and results together, unless all three can be read."""
    try:
        vault = Vault.open(study.data)
        vault.catalog_file.check()
        vault.labels_file.check()
    except VaultError:
        if not study.pointer.is_file():  # Nothing was ever tracked, so there is no copy to seek.
            raise
        if read_version(places, files) is None:
            raise VaultError(
                f"{study.data}: its catalog or results cannot be read, and neither DVC's cache nor "
                "its remote has a whole copy of the version that data.dvc names. If a colleague "
                "has purged it, run `git pull` for the newer one. Otherwise ask whoever made it "
                "to run `dvc push`."
            ) from None
        for name in INDEX_FILES:
            fetch(places, files[name], study.data / name)
        return {name: files[name] for name in INDEX_FILES}
    return {}


def restore_recordings(
    vault: Vault, catalog: Catalog, places: Sequence[Store], preferred: Sequence[Listing]
) -> Repaired:
    """Fetch each recording of the catalog that is not whole in the vault.

    It comes from one of the preferred versions if possible, and else from any that has it.
    """

    @cache
    def every_version() -> list[Listing]:
        versions = {digest for place in places for digest in place.hashes() if ".dir" in digest}
        return [find_listing(places, version) or {} for version in sorted(versions)]

    done = Repaired()
    for entry in progress(catalog.entries, len(catalog.entries), "Checking recordings"):
        file, name = vault.signal_file(entry.id), recording_path(entry.id)
        try:
            file.check()
        except VaultError as problem:
            digest = _restore(file, name, places, preferred)
            digest = digest or _restore(file, name, places, every_version())
            if digest:
                done.restored[name] = digest
            elif isinstance(problem, WrongKeyError):
                raise
            else:
                done.lost.append(name)
    return done


def _restore(
    file: SealedFile, name: str, places: Sequence[Store], versions: Sequence[Listing]
) -> str | None:
    """Put the first copy that decrypts in the file's place, and return that copy's digest."""
    trial = replace(file, path=file.path.with_suffix(atomic.PARTIAL_SUFFIX))
    try:
        for digest in dict.fromkeys(files[name] for files in versions if name in files):
            if fetch(places, digest, trial.path) and trial.is_whole():
                atomic.remove(file.path)
                trial.path.replace(file.path)
                return digest
    finally:
        trial.path.unlink(missing_ok=True)
    return None
