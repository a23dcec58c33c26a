"""Erase what withdrawn people left in the registry, the DVC cache and the remote."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.execution.lock import exclusive
from hypnomark.execution.objects import Store, stores
from hypnomark.execution.versioning import data_hash, dvc, git, was_committed
from hypnomark.execution.workspace import require_current, track_data
from hypnomark.foundation.study import Study
from hypnomark.params import StagingParams, load_params
from hypnomark.registry import Registry
from hypnomark.registry.erasing import StoredModel, erase, stored_models
from hypnomark.studies.withdrawal import remove_derived, remove_unlisted
from hypnomark.vault import Vault


@dataclass(frozen=True)
class Remains:
    models: dict[str, list[str]]
    """Registry -> a name for each run that holds weights."""
    files: dict[str, int]
    """Place -> its files that are not the present vault's."""

    def __bool__(self) -> bool:
        return any(self.models.values()) or any(self.files.values())


def purge(study: Study, agreed: Callable[[Remains], bool]) -> Remains | None:
    """What was erased, and seen to be gone. If interrupted, it can be run again."""
    with exclusive(study), stores(study) as places:
        require_current(study)
        _require_newest(study)
        vault = Vault.open(study.data)
        remove_unlisted(vault)
        track_data(study)
        _require_alone(study, places)
        registries = [Registry(study, server="")]  # It may be left from before a move to a server.
        registries += [Registry(study)] * bool(os.environ.get("MLFLOW_TRACKING_URI"))

        def remains() -> tuple[Remains, list[list[StoredModel]]]:
            held = [stored_models(x, partial(_knew, study, vault, x)) for x in registries]
            names = {str(x): [m.name for m in own] for x, own in zip(registries, held, strict=True)}
            needed = {(version := data_hash(study)), *places[0].listing(version).values()}
            return Remains(names, {x.name: len(x.hashes() - needed) for x in places}), held

        found, held = remains()
        if not agreed(found):
            return None
        if places[1:]:
            dvc(study, "push", "--quiet", study.pointer.name)
        for registry, models in zip(registries, held, strict=True):
            erase(registry, models)
        remove_derived(study)
        for path in (study.root / "dvc.lock", study.receipt):  # DVC keeps what the lock names.
            path.unlink(missing_ok=True)
        dvc(study, "exp", "remove", "--quiet", "--all")
        dvc(study, "gc", "--quiet", "--workspace", "--force", *["--cloud"] * len(places[1:]))
    with stores(study) as places:  # Anew, as a bucket's listings are cached.
        if left := remains()[0]:
            counts = {name: len(own) for name, own in left.models.items()} | left.files
            raise HypnomarkError(
                f"{study.root}: the purge is NOT complete. Still there: "
                f"{', '.join(f'{n} in {place}' for place, n in counts.items() if n)}. Check that "
                "you may delete there, and that no other .dvc file names them. Then run this again."
            )
    return found


def _knew(study: Study, vault: Vault, registry: Registry, model: StoredModel) -> bool:
    """Whether it may have been trained on somebody who withdrew."""
    if not (withdrawn := set(map(vault.roster_name, vault.catalog().withdrawn))):
        return False
    if model.roster:
        return model.roster.vault == vault.id and not withdrawn.isdisjoint(model.roster.people)
    borrowed = model.is_stager and not isinstance(load_params(study.params), StagingParams)
    if borrowed or model.tags.get("data_hash") == data_hash(study):
        return False
    commit = model.tags.get("mlflow.source.git.commit", "")
    ours = commit.isalnum() and git(study, "cat-file", "-t", commit, check=False)
    return bool(registry.folder or ours)


def _require_newest(study: Study) -> None:
    if git(study, "rev-parse", "@{upstream}", check=False):
        git(study, "fetch", "--quiet")
        if git(study, "log", "--format=%h", "HEAD..@{upstream}", "--", study.pointer.name):
            raise InputError(
                f"{study.pointer}: a colleague has pushed newer data, which a purge would delete. "
                "Run `git pull` and `dvc pull data.dvc` first."
            )


def _require_alone(study: Study, places: Sequence[Store]) -> None:
    own = Vault.open(study.data).id.encode()
    for place in places:
        if Path(place.database.path).is_relative_to(study.root):
            continue
        for version in (digest for digest in place.hashes() if digest.endswith(".dir")):
            if not (header := place.listing(version).get("vault.json")) or not place.has(header):
                continue
            with place.open(header) as stream:
                other = own not in stream.read()
            if other and not was_committed(study, version):
                raise InputError(
                    f"{study.root}: {place.name} also holds another study's data, which a purge "
                    "would delete. Give each study a folder of its own there, push each, and "
                    "delete the shared folder."
                )
