"""Keep the vault in data/ and the version that data.dvc names in step.

Two things can part them. `git pull` moves data.dvc and leaves data/ behind: to work on that data
would bring withdrawn people back, and drop a colleague's nights. And before its first stage,
`dvc repro` points data.dvc at whatever lies in data/, even if that is outdated or incomplete.

Every change to a vault changes its catalog or its results. These two files are called its index
here, and their digests tell one version from another.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from hypnomark.errors import HypnomarkError, StaleDataError
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.vault import Catalog, Labels, Vault
from hypnomark.vault.store import CATALOG, LABELS
from hypnomark.versioning.commands import (
    UNTRACKED,
    committed_versions,
    data_hash,
    git,
    hash_in,
    in_experiment,
    version_at,
)
from hypnomark.versioning.integrity import drop_damaged_copies, require_whole
from hypnomark.versioning.objects import Listing, cache_of, md5_of, repository, version_of

_COMMITS = ("HEAD", "--branches", "--remotes", "--tags")


class _Index(NamedTuple):
    """The digests of a vault's catalog and results."""

    catalog: str = ""
    labels: str = ""

    @classmethod
    def on_disk(cls, study: Study) -> "_Index":
        return cls(md5_of(study.data / CATALOG), md5_of(study.data / LABELS))

    @classmethod
    def in_listing(cls, listing: Listing) -> "_Index":
        return cls(listing.get(CATALOG, ""), listing.get(LABELS, ""))


class _State(Record):
    """The state of data/ and data.dvc when this clone last found them in agreement."""

    digests: _Index = _Index()
    pointer: str = ""
    """The text of data.dvc."""
    lineage: tuple[str, ...] = ()
    """The versions that the data grew from in this clone, and last its own."""
    untracked: tuple[_Index, ...] = ()
    """The indexes that an interrupted command has written since, and did not get to track."""

    def wrote(self, index: _Index) -> bool:
        return index == self.digests or index in self.untracked


def require_current(study: Study) -> None:
    """Refuse unless data/ is the version that data.dvc names, or an interrupted change to it."""
    if not study.data.is_dir() or _is_queued(study):
        return
    state = _load(study)
    if state.untracked and study.pointer.is_file() and not study.pointer.stat().st_size:
        atomic.write(study.pointer, state.pointer)  # DVC was killed while it wrote the file.
    if (version := data_hash(study)) == UNTRACKED:
        return
    index, staged = _Index.on_disk(study), version_at(study, "")
    unmoved = state.wrote(index) and state.lineage[-1:] == (version,)
    if not unmoved and not _holds(study, version, index):
        if not Vault.exists(study.data):
            return  # Opening the vault will say how to fetch it.
        _require_readable_index(study)
        raise _stale(study)
    if staged and staged != version and _is_outdated(study, state, index, version, staged):
        git(study, "checkout", "--", study.pointer.name)
        raise _stale(study)
    if staged != version and version not in state.lineage:
        _check_repointing(study, state, index, staged)
    if not unmoved or not state.pointer:
        with suppress(OSError):  # A study may be read from a folder that cannot be written.
            _note_in_step(study, state.lineage if state.wrote(index) else ())


def _require_readable_index(study: Study) -> Vault:
    vault = Vault.open(study.data)
    vault.catalog_file.check()
    vault.labels_file.check()
    return vault


def _is_outdated(study: Study, state: _State, index: _Index, version: str, staged: str) -> bool:
    """Return whether an uncommitted data.dvc names data that did not grow from git's version."""
    committed = committed_versions(study, *_COMMITS)
    if version in committed or (state.wrote(index) and staged not in state.lineage):
        return True
    if version in state.lineage:
        return False
    listings = _cached_listings(study, *committed, staged)
    if staged not in listings:
        return False
    # An older version with one file more or less has a name of its own, but the same index.
    changed = set(index) - set(listings[staged].values())
    return any(changed & set(_Index.in_listing(listing)) for listing in listings.values())


def _check_repointing(study: Study, state: _State, index: _Index, staged: str | None) -> None:
    """Put data.dvc back if DVC itself has pointed it at a vault that is not whole."""
    is_staged = index == _cached_index(study, staged)

    def put_back() -> None:
        if staged and (is_staged or staged not in state.lineage or not state.pointer):
            git(study, "checkout", "--", study.pointer.name)
        elif state.pointer:
            atomic.write(study.pointer, state.pointer)

    try:
        vault = _require_readable_index(study)
        require_whole(study, vault, vault.catalog(), read_all=True)
    except HypnomarkError:
        if version_of(files_on_disk(study, without=[])) != data_hash(study):
            return  # The damage came later, and data.dvc still names the whole version.
        put_back()
        raise
    if vault.unlisted() and (is_staged or index == state.digests):
        put_back()  # Only leftovers made the difference, and they may be a withdrawn person's.


@contextmanager
def changing(study: Study) -> Iterator[None]:
    """Let the block change the vault, and update data.dvc afterwards.

    After a kill, the command can be run again.
    """
    with exclusive(study):
        require_current(study)
        yield
        track_data(study)


def save_index(study: Study, vault: Vault, catalog: Catalog, labels: Labels) -> None:
    """Replace the vault's catalog and results, once all the recordings in the catalog are whole."""
    require_whole(study, vault, catalog)
    write_index(study, vault.catalog_file.ciphertext(catalog), vault.labels_file.ciphertext(labels))


def write_index(study: Study, catalog: bytes, labels: bytes) -> None:
    """Write the encrypted results and then the encrypted catalog.

    Their digests are noted first. After a kill, `require_current` can then tell this command's
    unfinished work from any other version that may have come into data/.
    """
    state, new = _load(study), _Index(md5_of(catalog), md5_of(labels))
    halfway = _Index(md5_of(study.data / CATALOG), new.labels)
    _store(study, state.model_copy(update={"untracked": (*state.untracked, halfway, new)}))
    atomic.write(study.data / LABELS, labels)
    atomic.write(study.data / CATALOG, catalog)


def track_data(study: Study) -> None:
    """Point data.dvc at the vault as it is, if it is whole, without the files it does not list."""
    vault, state = Vault.open(study.data), _load(study)
    require_whole(study, vault, vault.catalog())
    for path in vault.unlisted():
        atomic.remove(path)
    with repository(study) as repo:
        cache = cache_of(repo)
        if listing := cache.listing(hash_in(state.pointer) or UNTRACKED):
            drop_damaged_copies(study, vault, cache, listing)
        repo.add(str(study.data))
    _note_in_step(study, state.lineage)


def files_on_disk(study: Study, without: list[Path]) -> Listing:
    """Return the listing that DVC would make of data/ without these files. It reads all others."""
    left_out = {*without, *_ignored_finder_files(study)}
    paths = (path for path in study.data.rglob("*") if path.suffix != atomic.PARTIAL_SUFFIX)
    return {
        path.relative_to(study.data).as_posix(): md5_of(path)
        for path in paths
        if path.is_file() and path not in left_out
    }


def _ignored_finder_files(study: Study) -> list[Path]:
    """Return the files that macOS has put in data/, if .dvcignore tells DVC to pass over them."""
    if paths := list(study.data.rglob(".DS_Store")):
        with suppress(HypnomarkError), repository(study) as repo:
            return [path for path in paths if repo.dvcignore.is_ignored_file(str(path))]
    return []


def _holds(study: Study, version: str, index: _Index) -> bool:
    """Return whether data/ has this version's index, by DVC's listing or else by hashing."""
    if listed := _cached_index(study, version):
        return index == listed
    if version_of(files_on_disk(study, without=[])) == version:
        return True
    if not Vault.exists(study.data):
        return False
    leftovers = Vault.open(study.data).unlisted()
    return bool(leftovers) and version_of(files_on_disk(study, without=leftovers)) == version


def _cached_index(study: Study, version: str | None) -> _Index | None:
    listing = _cached_listings(study, version).get(version) if version else None
    return None if listing is None else _Index.in_listing(listing)


def _cached_listings(study: Study, *versions: str) -> dict[str, Listing]:
    """Return the listings of those of the versions that DVC's cache holds."""
    try:
        with repository(study) as repo:
            listings = {version: cache_of(repo).listing(version) for version in versions}
    except HypnomarkError:  # A copy of a study without its .dvc folder can still be read.
        return {}
    return {version: listing for version, listing in listings.items() if listing is not None}


def _stale(study: Study) -> StaleDataError:
    return StaleDataError(
        f"{study.data}: it is not the version that data.dvc names, as after a `git pull` or a "
        "change of branch. To use it would undo a colleague's ingest or withdrawal. Run `dvc pull "
        "data.dvc`, or `dvc checkout data.dvc` without a remote, and then this again. Repeat any "
        "ingest or withdrawal of your own that was interrupted or that you had not committed: "
        "DVC asks for `--force` before it discards one."
    )


def tracked_versions(study: Study) -> tuple[str, ...]:
    """Return the versions that the present data grew from in this clone, committed or not."""
    return _load(study).lineage


def _is_queued(study: Study) -> bool:
    """Return whether this is a queued experiment, to whose copy DVC gives the data itself."""
    return in_experiment() and Path(os.environ.get("DVC_ROOT", study.root)).resolve() != study.root


def _load(study: Study) -> _State:
    try:
        return _State.model_validate_json((study.local / "data.json").read_bytes())
    except (OSError, ValidationError):
        return _State()


def _store(study: Study, state: _State) -> None:
    atomic.write(study.local / "data.json", state.model_dump_json())


def _note_in_step(study: Study, earlier: tuple[str, ...]) -> None:
    version = data_hash(study)
    ancestors = (other for other in (*earlier, version_at(study, "")) if other and other != version)
    state = _State(
        digests=_Index.on_disk(study),
        pointer=study.pointer.read_text("utf-8"),
        lineage=(*dict.fromkeys(ancestors), version),
    )
    _store(study, state)
