"""The study's encrypted data.

data/vault.json          format and vault id, in the clear
data/catalog.enc         a `Catalog`
data/labels.enc          `Labels`
data/recordings/ID.enc   samples
"""

import hashlib
import hmac
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from pydantic import ValidationError

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Recording
from hypnomark.errors import VaultError
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Record
from hypnomark.vault.catalog import Catalog, Entry, Labels
from hypnomark.vault.keys import Key, load_key
from hypnomark.vault.sealed import SealedFile
from hypnomark.vault.signals import StoredSignals

FORMAT = 4
"""The newest format. A vault may hold recordings in the forms of earlier ones too."""
_MONTAGE_FORMAT = 3
"""The format of a vault that holds other channels or events, but no timed results."""
_PACKED_FORMAT = 2
"""The format of a vault that holds nothing but the 19 sites and their stages."""
HEADER, CATALOG, LABELS = "vault.json", "catalog.enc", "labels.enc"


def recording_path(recording_id: str) -> str:
    """Return where a recording lies in the vault's folder, as DVC lists it."""
    return f"recordings/{recording_id}.enc"


def format_for(entries: Iterable[Entry], labels: Labels) -> int:
    """Return the format that keeps out each release that would misread or drop part of these."""
    if labels.timed:
        return FORMAT
    for entry in entries:
        other_eeg = any(channel.electrode not in ELECTRODES for channel in entry.channels)
        if other_eeg or entry.body_channels or entry.events or entry.cap:
            return _MONTAGE_FORMAT
    return _PACKED_FORMAT


class _Header(Record):
    format: int
    id: str


@dataclass(frozen=True)
class Vault:
    """A folder of encrypted recordings and results, with the key that opens it."""

    folder: Path
    key: Key
    id: str

    @staticmethod
    def exists(folder: Path) -> bool:
        return any(folder.glob("**/*.enc"))

    @classmethod
    def open(cls, folder: Path) -> "Vault":
        """Open an existing vault with the user's key."""
        path = folder / HEADER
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
                f"{path}: missing or changed. Restore it with `hypnomark repair`."
            ) from None
        if header.format > FORMAT:
            raise VaultError(
                f"{path}: vault format {header.format} is newer than {FORMAT}. Upgrade hypnomark."
            )
        return cls(folder, load_key(), header.id)

    @classmethod
    def create(cls, folder: Path) -> "Vault":
        """Make an empty vault. It is built aside, so that a crash leaves all of it or none."""
        header = _Header(format=_PACKED_FORMAT, id=secrets.token_hex(8))
        new = cls(folder.with_name(f".{folder.name}{atomic.PARTIAL_SUFFIX}"), load_key(), header.id)
        shutil.rmtree(new.folder, ignore_errors=True)
        atomic.write(new.folder / HEADER, header.model_dump_json() + "\n")
        new.catalog_file.write(Catalog(secret=secrets.token_hex(32)))
        new.labels_file.write(Labels())
        if folder.is_dir():  # Windows replaces no folder, not even an empty one.
            (folder / ".DS_Store").unlink(missing_ok=True)
            folder.rmdir()
        new.folder.replace(folder)
        return cls(folder, new.key, new.id)

    def __reduce__(self) -> tuple[type["Vault"], tuple[Path, Key, str]]:
        """Pickle the vault without the cached secret that keys its names."""
        return Vault, (self.folder, self.key, self.id)

    @staticmethod
    def strangers(folder: Path) -> list[Path]:
        """Return the files that are not the vault's. DVC would push them unencrypted."""
        return [
            path
            for path in folder.rglob("*")
            if path.is_file()
            and path.suffix not in (".enc", atomic.PARTIAL_SUFFIX)
            and path.name not in (HEADER, ".DS_Store")
        ]

    def sealed(self, path: Path, *, durable: bool = True) -> SealedFile:
        """Return an encrypted file anywhere in the study, bound to its name and to this vault."""
        return SealedFile(path, self.key, f"{self.id}/{path.parent.name}/{path.name}", durable)

    @property
    def catalog_file(self) -> SealedFile:
        return SealedFile(self.folder / CATALOG, self.key, f"{self.id}/catalog")

    @property
    def labels_file(self) -> SealedFile:
        return SealedFile(self.folder / LABELS, self.key, f"{self.id}/labels")

    def signal_file(self, recording_id: str) -> SealedFile:
        return self.sealed(self.folder / recording_path(recording_id))

    def catalog(self) -> Catalog:
        return self.catalog_file.read(Catalog)

    def labels(self) -> Labels:
        return self.labels_file.read(Labels)

    def save(self, catalog: Catalog, labels: Labels) -> None:
        """Replace the results, and then the catalog."""
        self.labels_file.write(labels)
        self.catalog_file.write(catalog)

    def unlisted(self) -> list[Path]:
        """Return the recordings that the catalog lacks, such as an interrupted ingest's."""
        listed = {entry.id for entry in self.catalog().entries}
        return sorted(p for p in self.folder.glob("recordings/*.enc") if p.stem not in listed)

    def raise_format(self, needed: int = _PACKED_FORMAT) -> None:
        """Raise the header's format to this one, so that no earlier release misreads a file."""
        path = self.folder / HEADER
        with suppress(OSError, ValidationError):
            stored = _Header.model_validate_json(path.read_bytes())
            if stored.id == self.id and stored.format >= needed:
                return
        atomic.write(path, _Header(format=needed, id=self.id).model_dump_json() + "\n")

    @cached_property
    def _secret(self) -> bytes:
        return _secret_of(self)

    def name_for(self, *parts: str) -> str:
        """Return a stable name that reveals nothing about its parts to anyone without the key."""
        return hmac.new(self._secret, "\0".join(parts).encode(), hashlib.sha256).hexdigest()[:24]

    def roster_name(self, participant: str) -> str:
        """Return the name of a pseudonym in a model's list of its training people."""
        return self.name_for("trained on", participant)[:16]

    def recording(self, entry: Entry) -> tuple[Recording, StoredSignals]:
        """Return a stored recording, and the reader that decrypts its samples on demand."""
        channels = entry.channels + entry.body_channels
        signals = StoredSignals(self.signal_file(entry.id), channels, entry.spans)
        recording = Recording(
            f"recording {entry.id}",
            channels,
            entry.spans,
            signals,
            entry.hypnogram,
            known_gain=entry.known_gain,
            bad=entry.bad,
            events=entry.events,
            cap=entry.cap,
        )
        return recording, signals


@lru_cache(maxsize=4)
def _secret_of(vault: Vault) -> bytes:
    """Return the catalog's secret. It is cached, as a worker is sent the vault with every task."""
    return bytes.fromhex(vault.catalog().secret)
