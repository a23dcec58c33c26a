"""Resolve git's conflicts by joining both sides' vaults, and their records of what was tried."""

from collections.abc import Sequence

from hypnomark.errors import InputError
from hypnomark.evaluation.associations.runs import PlanHistory
from hypnomark.evaluation.history import AnalysisHistory
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.studies.data_versions import DataVersion, read_version
from hypnomark.studies.repair import restore_recordings
from hypnomark.studies.withdrawal import remove_derived
from hypnomark.vault import Catalog, Labels, Vault, load_key
from hypnomark.vault.joining import joined_catalog, joined_labels
from hypnomark.vault.store import HEADER, format_for
from hypnomark.vault.timed import joined_samples
from hypnomark.versioning.commands import git, hash_in
from hypnomark.versioning.integrity import require_no_strangers
from hypnomark.versioning.objects import Store, fetch, find_listing, repository, stores_of
from hypnomark.versioning.workspace import track_data

_BASE, _OURS, _THEIRS = 1, 2, 3
"""Git's numbers for the sides of a conflict."""
_HISTORIES = (AnalysisHistory, PlanHistory)


def merge(study: Study) -> tuple[Catalog, list[str]]:
    """Join both sides' vaults, and return the catalog with notes on what to check.

    If it is interrupted, it can be run again.
    """
    with exclusive(study):
        unmerged = _unmerged(study)
        if study.pointer.name not in unmerged:  # Both sides analysed the same data.
            vault = Vault.open(study.data)
            _resolve(study, vault, unmerged)
            return vault.catalog(), []
        require_no_strangers(study)
        with repository(study) as repo:
            places = stores_of(repo)
            base, ours, theirs = (_side(study, places, side) for side in (_BASE, _OURS, _THEIRS))
            if ours is None or theirs is None:
                raise _missing(study)
            catalog, labels, notes = _joined(study, base, ours, theirs)
            vault = Vault(study.data, load_key(), ours.vault_id)
            if restore_recordings(vault, catalog, places, [ours.files, theirs.files]).lost:
                raise _missing(study)
            if ours.files[HEADER] == theirs.files[HEADER]:
                fetch(places, ours.files[HEADER], study.data / HEADER)
            else:
                vault.raise_format(format_for(catalog.entries, labels))
        vault.save(catalog, labels)
        if ours.catalog.withdrawn != theirs.catalog.withdrawn:
            remove_derived(study)
        _resolve(study, vault, unmerged)
        return catalog, notes


def _joined(
    study: Study, base: DataVersion | None, ours: DataVersion, theirs: DataVersion
) -> tuple[Catalog, Labels, list[str]]:
    if ours.vault_id != theirs.vault_id:
        raise InputError(
            f"{study.pointer}: each side began a vault of its own, with other pseudonyms, so "
            "they cannot be joined. Keep one with `git checkout --theirs data.dvc`, `git add "
            "data.dvc` and `dvc pull data.dvc`, and ingest the other's files again."
        )
    if base is None or base.vault_id != ours.vault_id:  # Purged: then all on a side counts as new.
        base = DataVersion(ours.vault_id, Catalog(secret=""), Labels(), {})
    catalog, notes = joined_catalog(base.catalog, ours.catalog, theirs.catalog)
    labels, more = joined_labels(base.labels, ours.labels, theirs.labels)
    versions = (base, ours, theirs)
    older = [entry for version in versions for entry in version.catalog.entries]
    timed, on_samples = joined_samples([x.labels for x in versions], older, catalog.entries)
    labels = labels.model_copy(update=timed)
    return catalog, labels.without(catalog.withdrawn), notes + more + on_samples


def _unmerged(study: Study) -> list[str]:
    """Return the files in conflict that a merge resolves, or refuse if it cannot begin."""
    output = git(study, "diff", "--name-only", "--relative", "--diff-filter=U") or ""
    names = output.split("\n")
    records = [f"{study.metrics.name}/{history.file_name}" for history in _HISTORIES]
    if {study.pointer.name, *records}.isdisjoint(names):
        raise InputError(
            f"{study.pointer}: git has no conflict in it, so there is nothing to join. Commit your "
            "own ingest, run `git pull --no-rebase`, and run this if git reports a conflict."
        )
    if first := [name for name in names if name in (study.params.name, study.pipeline.name)]:
        raise InputError(
            f"{first[0]}: resolve its conflict first, `git add` it, and run this again."
        )
    return [
        name for name in names if name in ("data.dvc", "dvc.lock") or name.startswith("metrics/")
    ]


def _shown(study: Study, side: int, name: str) -> str | None:
    """Return a file's content on one side of the conflict, or None if that side lacks it."""
    return git(study, "show", f":{side}:./{name}", check=False)


def _side(study: Study, places: Sequence[Store], side: int) -> DataVersion | None:
    files = find_listing(places, hash_in(_shown(study, side, study.pointer.name)))
    return read_version(places, files) if files else None


def _missing(study: Study) -> InputError:
    return InputError(
        f"{study.pointer}: part of one side's data is whole neither in the DVC cache nor on the "
        "remote. Ask whoever committed it to run `dvc push`, and run this again. If it was purged, "
        "fetch the newer commits of whoever purged it."
    )


def _resolve(study: Study, vault: Vault, names: Sequence[str]) -> None:
    """Resolve these files' conflicts and stage them.

    The records of what was tried are joined, since both sides' count. Of the other files one side
    is kept, as the next `dvc repro` writes them anew.
    """
    histories = {study.metrics / kind.file_name: kind(study, vault.id) for kind in _HISTORIES}
    for name in names:
        sides = [text for side in (_OURS, _THEIRS) if (text := _shown(study, side, name))]
        if history := histories.get(study.root / name):
            history.join(sides)
        else:
            atomic.write(study.root / name, sides[0] + "\n")
    if study.pointer.name in names:
        track_data(study)
    git(study, "add", "--", *names)
