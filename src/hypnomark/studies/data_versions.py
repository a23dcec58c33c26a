"""Read a version of the vault from DVC's cache or remote, and leave data/ as it is."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hypnomark.vault import Catalog, Labels, Vault
from hypnomark.vault.store import CATALOG, HEADER, LABELS
from hypnomark.versioning.objects import Listing, Store, fetch

INDEX_FILES = (HEADER, LABELS, CATALOG)
"""All of a vault's files but its recordings."""


@dataclass(frozen=True)
class DataVersion:
    """What one version of a vault holds."""

    vault_id: str
    catalog: Catalog
    labels: Labels
    files: Listing


def read_version(places: Sequence[Store], files: Listing) -> DataVersion | None:
    """Return the version with these files, or None if no place has its catalog and results."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in INDEX_FILES:
            if name not in files or not fetch(places, files[name], Path(scratch, name)):
                return None
        vault = Vault.open(Path(scratch))
        return DataVersion(vault.id, vault.catalog(), vault.labels(), files)
