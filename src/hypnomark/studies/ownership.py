"""Tell which files in DVC's cache and on its remote are this study's.

A remote may also hold other projects, and versions that a colleague has pushed but not committed.
A file is the study's only if its history names it: git's history of data.dvc and dvc.lock, and
what this clone has made or fetched into a cache of its own.
"""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from hypnomark.foundation.study import Study
from hypnomark.models.recipe import ROSTER_FILE
from hypnomark.vault import Vault
from hypnomark.vault.sealed import is_sealed
from hypnomark.vault.store import HEADER
from hypnomark.versioning.commands import committed_texts, committed_versions, git
from hypnomark.versioning.objects import Listing, Store, fetch, find_listing
from hypnomark.versioning.workspace import tracked_versions

_ALL_HISTORY = ("--all", "--reflog")
_ENCRYPTED_OUTPUTS = ("validation", "features", "associations", "training")


@dataclass(frozen=True)
class Inventory:
    """What the cache and the remote hold, by whom it belongs to. Folders are version -> listing."""

    held: list[set[str]]
    """The digests in each place."""
    named: dict[str, Listing]
    """The vault's versions and the stages' outputs that the study's history names."""
    named_files: set[str]
    """The same for single files, such as a report."""
    unnamed: dict[str, Listing]
    """Made from this study's vault, but elsewhere, and in no commit that this clone knows."""
    foreign: dict[str, Listing]


def take_inventory(study: Study, vault: Vault, places: Sequence[Store]) -> Inventory:
    """Sort the content of the cache and the remote by whether it is this study's."""
    held = [place.hashes() for place in places]
    cache = Path(places[0].database.path)
    is_private = cache.resolve().is_relative_to(study.root.resolve())
    locks = committed_texts(study, [study.lock.name], *_ALL_HISTORY)
    local_locks = [study.lock]
    if is_private:  # DVC's run cache records the stages that ran here, committed or not.
        local_locks += cache.parents[1].glob("runs/*/*/*")
    locks += [path.read_text("utf-8") for path in local_locks if path.is_file()]
    history = data_history(study)
    outputs = [output for lock in locks for output in _outputs(lock)]
    generated = (f"{study.build.name}/", f"{study.reports.name}/")
    history.update(digest for path, digest in outputs if path.startswith(generated))
    outputs += [output for text in _dvc_files(study) for output in _outputs(text)]
    tracked_by_the_lab = {digest for _, digest in outputs} - history
    with_copies: dict[str, Listing] = {}

    inventory = Inventory(held, {}, {digest for digest in history if ".dir" not in digest}, {}, {})
    for version in sorted(digest for digest in set().union(*held) if digest.endswith(".dir")):
        listing = find_listing(places, version) or {}
        if version in history:
            inventory.named[version] = listing
        elif not _is_made_from(vault, places, listing):
            inventory.foreign[version] = listing
        elif version in tracked_by_the_lab:
            # A folder of the lab's, with copies of the study's files in it. It is not the study's
            # to delete, and it does not keep those copies from being deleted either.
            with_copies[version] = listing
        elif is_private and version in held[0]:
            inventory.named[version] = listing
        else:
            inventory.unnamed[version] = listing
    if is_private:  # A `dvc add` that was killed leaves encrypted files that no listing names.
        folders = inventory.named | inventory.unnamed | inventory.foreign | with_copies
        unlisted = held[0] - contents(folders, folders.values())
        inventory.named_files.update(
            digest for digest in unlisted if is_sealed(Path(places[0].path(digest)))
        )
    return inventory


def data_history(study: Study) -> set[str]:
    """Return each version of the data that git's history names, or that this clone grew from."""
    return {*committed_versions(study, *_ALL_HISTORY), *tracked_versions(study)}


def contents(versions: Iterable[str], listings: Iterable[Listing]) -> set[str]:
    """Return the digests of these versions' listings, and of all the files in them."""
    return {*versions, *(digest for listing in listings for digest in listing.values())}


def _dvc_files(study: Study) -> list[str]:
    """Return each content that the lab's own .dvc files have, or have had in a commit."""
    patterns = ("*.dvc", f":(exclude){study.pointer.name}")
    listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    names = git(study, *listing, "--", *patterns, check=False)
    paths = [study.root / name for name in (names or "").split("\0")]
    present = [path.read_text("utf-8") for path in paths if path.is_file()]
    return present + committed_texts(study, patterns, *_ALL_HISTORY)


def _outputs(text: str) -> Iterator[tuple[str, str]]:
    """Yield each output's path and digest in a dvc.lock, a .dvc file or a run cache's record."""
    try:
        content: Any = YAML(typ="safe").load(text) or {}
    except YAMLError:  # It was committed with a merge conflict in it.
        return
    for stage in content.get("stages", {"": content}).values():
        for output in stage.get("outs", ()):
            if "md5" in output:
                yield output["path"], output["md5"]


def _is_made_from(vault: Vault, places: Sequence[Store], listing: Listing) -> bool:
    """Return whether a folder is a version of this vault, or a stage's output for it.

    A vault's header and a model's list of people state the vault's id, and an encrypted output
    opens only with it.
    """
    with_id = [name for name in listing if Path(name).name in (HEADER, ROSTER_FILE)]
    encrypted = sorted(name for name in listing if name.endswith(".enc"))
    if "index.enc" in encrypted:
        encrypted = ["index.enc"]
    if not (name := next(iter(with_id + encrypted), None)):
        return False
    with tempfile.TemporaryDirectory() as scratch:
        if not fetch(places, listing[name], copy := Path(scratch, "copy")):
            return False
        if with_id:
            return vault.id.encode() in copy.read_bytes()
        files = (vault.sealed(Path(folder, name)) for folder in _ENCRYPTED_OUTPUTS)
        return any(replace(file, path=copy).is_whole() for file in files)
