"""Hold the vault in data/ to the version that data.dvc names.

`git pull` moves data.dvc and leaves data/ behind. To work on that data would bring withdrawn people
back, and drop a colleague's nights.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from hypnomark.errors import VaultError
from hypnomark.execution.lock import exclusive
from hypnomark.execution.versioning import (
    UNTRACKED,
    data_hash,
    dvc,
    git,
    hash_in,
    in_experiment,
    was_committed,
)
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.vault import Vault

_INDEXES = ("catalog.enc", "labels.enc")
"""Every change to a vault changes one of these."""


class _Known(Record):
    """What this machine last saw in data/."""

    digests: tuple[str, ...] = ()
    lineage: tuple[str, ...] = ()
    """The versions that it grew from here, and last its own."""
    changing: bool = False


def require_current(study: Study) -> None:
    if not Vault.exists(study.data) or _is_queued(study):
        return
    if (version := data_hash(study)) == UNTRACKED:
        return
    known, digests = _known(study), _digests(study)
    same = known.changing or known.digests == digests
    if not ((same and known.lineage[-1:] == (version,)) or _holds(study, version, digests)):
        raise _stale(study)
    staged = hash_in(git(study, "show", f":./{study.pointer.name}", check=False)) or version
    # Before its first stage, `dvc repro` points data.dvc at whatever lies in data/.
    if staged != version and (
        was_committed(study, version) or (same and staged not in known.lineage)
    ):
        git(study, "checkout", "--", study.pointer.name)
        raise _stale(study)
    with suppress(OSError):  # A study may be read from a folder that cannot be written.
        _note(study, (*known.lineage * same, staged), version)


@contextmanager
def changing(study: Study) -> Iterator[None]:
    """The block may change the vault, and data.dvc follows. After a kill it can be run again."""
    with exclusive(study):
        require_current(study)
        _store(study, _known(study).model_copy(update={"changing": True}))
        yield
        track_data(study)


def track_data(study: Study) -> None:
    """Point data.dvc at the vault as it is now."""
    dvc(study, "add", "--quiet", study.data.name)
    _note(study, _known(study).lineage, data_hash(study))


def _stale(study: Study) -> VaultError:
    return VaultError(
        f"{study.data}: it is not the version that data.dvc names, as after a `git pull` or a "
        "change of branch. To use it would undo a colleague's ingest or withdrawal. Run `dvc pull "
        "data.dvc`, or `dvc checkout data.dvc` without a remote, and then this again. Repeat any "
        "ingest or withdrawal of your own that you had not committed."
    )


def _is_queued(study: Study) -> bool:
    """Such an experiment runs in a copy, to which DVC gives the data itself."""
    return in_experiment() and Path(os.environ.get("DVC_ROOT", study.root)).resolve() != study.root


def _known(study: Study) -> _Known:
    try:
        return _Known.model_validate_json((study.local / "data.json").read_bytes())
    except (OSError, ValidationError):
        return _Known()


def _store(study: Study, known: _Known) -> None:
    atomic.write(study.local / "data.json", known.model_dump_json())


def _note(study: Study, earlier: tuple[str, ...], version: str) -> None:
    lineage = (*dict.fromkeys(x for x in earlier if x != version), version)
    _store(study, _Known(digests=_digests(study), lineage=lineage))


def _md5(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _digests(study: Study) -> tuple[str, ...]:
    return tuple(_md5(study.data / name) for name in _INDEXES)


def _holds(study: Study, version: str, digests: tuple[str, ...]) -> bool:
    """By DVC's list of the version's files, or else by hashing them all as DVC does."""
    cached = study.root / ".dvc/cache/files/md5" / version[:2] / version[2:]
    if cached.is_file():
        listed = {file["relpath"]: file["md5"] for file in json.loads(cached.read_bytes())}
        return digests == tuple(listed.get(name) for name in _INDEXES)
    vault = Vault.open(study.data)
    needed = {f"recordings/{entry.id}.enc" for entry in vault.catalog().entries}
    paths = (path for path in study.data.rglob("*") if path.suffix != atomic.PARTIAL_SUFFIX)
    files = {p.relative_to(study.data).as_posix(): _md5(p) for p in paths if p.is_file()}
    listings = (
        json.dumps([{"md5": files.get(name), "relpath": name} for name in sorted(names)])
        for names in (files, {*needed, *_INDEXES, "vault.json"})  # Without a killed ingest's.
    )
    return any(
        f"{hashlib.md5(x.encode(), usedforsecurity=False).hexdigest()}.dir" == version
        for x in listings
    )
