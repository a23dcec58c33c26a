"""Resolve git's conflict in data.dvc by joining the two vaults that it names."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.execution.ledger import Ledger
from hypnomark.execution.lock import exclusive
from hypnomark.execution.objects import Store, stores
from hypnomark.execution.versioning import git, hash_in
from hypnomark.execution.workspace import track_data
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.studies.withdrawal import remove_derived, remove_unlisted
from hypnomark.vault import Catalog, Labels, Vault
from hypnomark.vault.joining import joined_catalog, joined_labels

_BASE, _OURS, _THEIRS = 1, 2, 3
"""Git's numbers for the sides of a conflict."""


@dataclass(frozen=True)
class _Side:
    id: str
    catalog: Catalog
    labels: Labels
    files: dict[str, str]


def merge(study: Study) -> tuple[Catalog, list[str]]:
    """The joined catalog, and what a person should check. If interrupted, it can be run again."""
    with exclusive(study), stores(study) as places:
        unmerged = _unmerged(study)
        base, ours, theirs = (_side(study, places, side) for side in (_BASE, _OURS, _THEIRS))
        if ours is None or theirs is None:
            raise _missing(study)
        if ours.id != theirs.id:
            raise InputError(
                f"{study.pointer}: each side began a vault of its own, with other pseudonyms, so "
                "they cannot be joined. Keep one with `git checkout --theirs data.dvc`, `git add "
                "data.dvc` and `dvc pull data.dvc`, and ingest the other's files again."
            )
        if base is None or base.id != ours.id:  # Purged: then all on either side counts as new.
            base = _Side(ours.id, Catalog(secret=""), Labels(), {})
        catalog, notes = joined_catalog(base.catalog, ours.catalog, theirs.catalog)
        labels, more = joined_labels(base.labels, ours.labels, theirs.labels)
        names = ["vault.json", *(f"recordings/{entry.id}.enc" for entry in catalog.entries)]
        names = [name for name in names if not (study.data / name).exists()]
        for name in progress(names, len(names), "Fetching recordings"):
            _fetch(study, places, (ours.files | theirs.files)[name], study.data / name)
        vault = Vault.open(study.data)
        if ours.files["vault.json"] != theirs.files["vault.json"]:
            vault.raise_format()
        vault.labels_file.write(labels.without(catalog.withdrawn))
        vault.catalog_file.write(catalog)
        remove_unlisted(vault)
        if ours.catalog.withdrawn != theirs.catalog.withdrawn:
            remove_derived(study)
        _resolve(study, vault, unmerged)
        return catalog, notes + more


def _unmerged(study: Study) -> list[str]:
    found = (git(study, "diff", "--name-only", "--relative", "--diff-filter=U") or "").split("\n")
    if study.pointer.name not in found:
        raise InputError(
            f"{study.pointer}: git has no conflict in it, so there is nothing to join. Commit your "
            "own ingest, run `git pull --no-rebase`, and run this if git reports a conflict."
        )
    if first := [name for name in found if name in (study.params.name, study.pipeline.name)]:
        raise InputError(
            f"{first[0]}: resolve its conflict first, `git add` it, and run this again."
        )
    return [name for name in found if name in ("data.dvc", "dvc.lock") or name[:8] == "metrics/"]


def _shown(study: Study, side: int, name: str) -> str | None:
    return git(study, "show", f":{side}:./{name}", check=False)


def _side(study: Study, places: Sequence[Store], side: int) -> _Side | None:
    version = hash_in(_shown(study, side, study.pointer.name))
    if not version or not (place := next((x for x in places if x.has(version)), None)):
        return None
    files = place.listing(version)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("vault.json", "catalog.enc", "labels.enc"):
            _fetch(study, places, files[name], Path(scratch, name))
        vault = Vault.open(Path(scratch))
        return _Side(vault.id, vault.catalog(), vault.labels(), files)


def _fetch(study: Study, places: Sequence[Store], digest: str, path: Path) -> None:
    if not (place := next((x for x in places if x.has(digest)), None)):
        raise _missing(study)
    with place.open(digest) as source, atomic.replacing(path) as copy:
        shutil.copyfileobj(source, copy)


def _missing(study: Study) -> InputError:
    return InputError(
        f"{study.pointer}: one side's data is neither in the DVC cache nor on the remote. Ask "
        "whoever committed it to run `dvc push`, and run this again."
    )


def _resolve(study: Study, vault: Vault, names: Sequence[str]) -> None:
    """The next `dvc repro` writes the lock and the metrics anew, but both sides' looks count."""
    ledger = Ledger(study, vault.id)
    for name in names:
        sides = [text for side in (_OURS, _THEIRS) if (text := _shown(study, side, name))]
        if study.root / name == ledger.shared:
            ledger.join(sides)
        else:
            atomic.write(study.root / name, sides[0] + "\n")
    track_data(study)
    git(study, "add", "--", *names)
