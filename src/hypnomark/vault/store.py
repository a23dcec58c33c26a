"""The study's encrypted data.

data/vault.json          format and vault id, in the clear
data/catalog.enc         a `Catalog`
data/labels.enc          `Labels`
data/recordings/ID.enc   samples
"""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from hypnomark import atomic
from hypnomark.errors import VaultError
from hypnomark.reading.recording import Recording
from hypnomark.schema import Record
from hypnomark.vault.catalog import Catalog, Entry, Labels
from hypnomark.vault.keys import Key, load_key
from hypnomark.vault.sealed import SealedFile
from hypnomark.vault.signals import StoredSignals

FORMAT = 1


class _Header(Record):
    format: int
    id: str


@dataclass(frozen=True)
class Vault:
    folder: Path
    key: Key
    id: str

    @staticmethod
    def exists(folder: Path) -> bool:
        return any(folder.glob("**/*.enc"))

    @classmethod
    def open(cls, folder: Path) -> "Vault":
        path = folder / "vault.json"
        if not cls.exists(folder):
            raise VaultError(
                f"{folder}: this study has no data yet. Add yours with `hypnomark ingest FOLDER "
                "--labels SHEET`, fetch a team's with `dvc pull`, or try simulated data with "
                "`hypnomark demo`."
            )
        try:
            header = _Header.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            raise VaultError(
                f"{path}: missing or changed. Restore it with `dvc checkout --force` or `dvc pull`."
            ) from None
        if header.format > FORMAT:
            raise VaultError(
                f"{path}: vault format {header.format} is newer than {FORMAT}. Upgrade hypnomark."
            )
        return cls(folder, load_key(), header.id)

    @classmethod
    def create(cls, folder: Path) -> "Vault":
        header = _Header(format=FORMAT, id=secrets.token_hex(8))
        vault = cls(folder, load_key(), header.id)
        atomic.write(folder / "vault.json", header.model_dump_json() + "\n")
        vault.catalog_file.write(Catalog(secret=secrets.token_hex(32)))
        vault.labels_file.write(Labels())
        return vault

    def sealed(self, path: Path) -> SealedFile:
        """An encrypted file anywhere in the study, bound to its name and to this vault."""
        return SealedFile(path, self.key, f"{self.id}/{path.parent.name}/{path.name}")

    @property
    def catalog_file(self) -> SealedFile:
        return SealedFile(self.folder / "catalog.enc", self.key, f"{self.id}/catalog")

    @property
    def labels_file(self) -> SealedFile:
        return SealedFile(self.folder / "labels.enc", self.key, f"{self.id}/labels")

    def signal_file(self, recording_id: str) -> SealedFile:
        return self.sealed(self.folder / "recordings" / f"{recording_id}.enc")

    def catalog(self) -> Catalog:
        return self.catalog_file.read(Catalog)

    def labels(self) -> Labels:
        return self.labels_file.read(Labels)

    @cached_property
    def _secret(self) -> bytes:
        return bytes.fromhex(self.catalog().secret)

    def name_for(self, *parts: str) -> str:
        """A stable name that says nothing about its parts to anyone without the key."""
        return hmac.new(self._secret, "\0".join(parts).encode(), hashlib.sha256).hexdigest()[:24]

    def recording(self, entry: Entry) -> tuple[Recording, StoredSignals]:
        signals = StoredSignals(self.signal_file(entry.id), entry.channels, entry.spans)
        name = f"recording {entry.id}"
        return Recording(name, entry.channels, entry.spans, signals, entry.hypnogram), signals
