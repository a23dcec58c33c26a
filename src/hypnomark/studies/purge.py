"""Erase what withdrawn people left in the registry, the DVC cache and the remote."""

import os
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.execution.lock import exclusive
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.params import StagingParams, load_params
from hypnomark.registry import Registry
from hypnomark.registry.erasing import StoredModel, erase, stored_models
from hypnomark.studies.ownership import data_history
from hypnomark.studies.purge_plan import KeptVersion, Plan, plan_purge
from hypnomark.studies.withdrawal import remove_derived
from hypnomark.vault import Vault
from hypnomark.versioning.commands import committed_versions, data_hash, git, version_at
from hypnomark.versioning.integrity import require_whole
from hypnomark.versioning.objects import (
    Listing,
    Store,
    listing_bytes,
    repository,
    stores_of,
    version_of,
)
from hypnomark.versioning.workspace import files_on_disk, require_current, track_data

_BRANCHES = ("refs/heads", "refs/remotes", "refs/stash")
_TRANSFERS = 8
"""How many files are checked or uploaded at once."""


@dataclass(frozen=True)
class Remains:
    """What a purge erases, and what it leaves."""

    models: dict[str, list[str]]
    """Registry -> a name for each run."""
    files: dict[str, int]
    """Place -> how many of the study's files there are not part of the present data."""
    kept: list[KeptVersion] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is left in a registry for a person to remove. It is filled in by the purge."""

    def __bool__(self) -> bool:
        return any(self.models.values()) or any(self.files.values())


def purge(
    study: Study, agreed: Callable[[Remains], bool], *, all_versions: bool = False
) -> Remains | None:
    """Erase what `agreed` is shown, and return it. If it refuses, change nothing and return None.

    Nothing is deleted until the present data has been read back from the cache and the remote.
    If this is interrupted, it can be run again.
    """
    with exclusive(study), repository(study) as repo:
        require_current(study)
        _require_newest(study)
        vault, places = Vault.open(study.data), stores_of(repo)
        vault.labels_file.check()
        require_whole(study, vault, vault.catalog(), read_all=True)
        present = files_on_disk(study, without=(leftovers := vault.unlisted()))
        make_plan = partial(plan_purge, study, vault, places, present, all_versions=all_versions)

        plan, models = make_plan(), _doomed_models(study, vault)
        files = {place.name: len(doomed) for place, doomed in zip(places, plan.doomed, strict=True)}
        if leftovers:
            files[f"{study.data.name}/"] = len(leftovers)
        names = {str(registry): [model.name for model in doomed] for registry, doomed in models}
        if not agreed(remains := Remains(names, files, plan.kept)):
            return None

        _secure(study, places, present)
        for registry, doomed in models:
            remains.notes.extend(erase(registry, doomed))
        # A colleague may have pushed while the question was open, and may need some of the files.
        _require_newest(study)
        _delete(places, plan, make_plan())
        remove_derived(study)
        if Path(repo.root_dir) == study.root and git(study, "for-each-ref", "refs/exps"):
            repo.experiments.remove(all_commits=True)
        for path in (study.lock, study.receipt):  # They name outputs that are gone.
            path.unlink(missing_ok=True)
        _require_gone(study, vault, places, make_plan())
    return remains


def _doomed_models(study: Study, vault: Vault) -> list[tuple[Registry, list[StoredModel]]]:
    registries = [Registry(study, server="")]  # It may be left from before a move to a server.
    if os.environ.get("MLFLOW_TRACKING_URI"):
        registries.append(Registry(study))
    return [
        (registry, stored_models(registry, partial(_knew, study, vault, registry)))
        for registry in registries
    ]


def _knew(study: Study, vault: Vault, registry: Registry, model: StoredModel) -> bool:
    """Return whether a model may have been trained on somebody who withdrew."""
    if not (withdrawn := set(map(vault.roster_name, vault.catalog().withdrawn))):
        return False
    if model.roster:
        return model.roster.vault == vault.id and not withdrawn.isdisjoint(model.roster.people)
    borrowed = model.is_stager and not isinstance(load_params(study.params), StagingParams)
    if borrowed or model.tags.get("data_hash") == data_hash(study):
        return False
    # A server also holds other studies' models.
    return bool(registry.folder) or model.tags.get("data_hash") in data_history(study)


def _require_newest(study: Study) -> None:
    """Refuse while a branch or the stash has changes to the data that the present commit lacks."""
    if git(study, "remote"):
        has_upstream = bool(git(study, "rev-parse", "@{upstream}", check=False))
        git(study, "fetch", "--quiet", check=has_upstream)
    merged = {*committed_versions(study, "HEAD"), data_hash(study), None}
    branches = git(study, "for-each-ref", "--format=%(refname:short)", *_BRANCHES)
    for branch in (branches or "").split():
        if version_at(study, branch) not in merged:
            raise InputError(
                f"{study.pointer}: `{branch}` in git has newer data, which a purge would "
                "delete. Bring it in with `git pull` or `git merge`, and `dvc pull data.dvc`. If "
                "nobody needs it, delete it in git. If it was deleted on the server, run `git "
                "fetch --prune`."
            )


def _secure(study: Study, places: Sequence[Store], present: Listing) -> None:
    """Track the present data, and see that each place has an intact copy of all of it."""
    track_data(study)
    if data_hash(study) != (version := version_of(present)):
        raise HypnomarkError(
            f"{study.data}: DVC tracks other files than those that were checked, so nothing was "
            "erased. See that .dvcignore matches none of them, and run this again."
        )
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(_TRANSFERS) as pool:
        listing = Path(scratch, "listing")
        listing.write_bytes(listing_bytes(present))
        for place in places:
            paths = [study.data / name for name in present]
            copies = pool.map(partial(_secure_file, place), present.values(), paths)
            list(progress(copies, len(paths), f"Verifying {place.name}"))
            _secure_file(place, version, listing)  # Last, as DVC takes it for proof of the rest.


def _secure_file(place: Store, digest: str, source: Path) -> None:
    if place.is_intact(digest):
        return
    place.put(digest, source)
    if not place.is_intact(digest):
        raise HypnomarkError(
            f"{source}: its copy in {place.name} does not read back as it was written, so nothing "
            "was erased. Check that storage, and run this again."
        )


def _delete(places: Sequence[Store], shown: Plan, now: Plan) -> None:
    """Delete what both plans name, in an order that lets an interrupted purge find the rest."""

    def turn(digest: str) -> int:
        if digest.endswith(".dir"):
            return 2
        return 1 if digest in now.descriptions else 0

    for current in range(3):
        # The cache comes last: it may hold the only record that a version is this study's.
        for k in reversed(range(len(places))):
            doomed = shown.doomed[k] & now.doomed[k]
            places[k].delete(sorted(digest for digest in doomed if turn(digest) == current))


def _require_gone(study: Study, vault: Vault, places: Sequence[Store], plan: Plan) -> None:
    counts = {str(registry): len(doomed) for registry, doomed in _doomed_models(study, vault)}
    counts |= {place.name: len(doomed) for place, doomed in zip(places, plan.doomed, strict=True)}
    if left := [f"{count} in {place}" for place, count in counts.items() if count]:
        raise HypnomarkError(
            f"{study.root}: the purge is NOT complete. Still there: {', '.join(left)}. Check that "
            "you may delete there, and run this again."
        )
    if kept := sum(version.may_hold_withdrawn for version in plan.kept):
        raise HypnomarkError(
            f"{study.root}: the purge is NOT complete. All that it listed is erased, but {kept} of "
            "the versions that it kept may hold results or features of people who withdrew. Have "
            "your colleagues commit and push their work, merge it or ingest what is lacking, and "
            "purge again. If nobody needs those versions, run `hypnomark purge --all-versions`."
        )
