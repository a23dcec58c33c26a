"""Find, make and read the key. It lives outside the study, and nowhere else."""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock
from platformdirs import user_config_path

from hypnomark.errors import VaultError
from hypnomark.foundation import atomic

_KEY_BYTES = 32
KEY_ID_BYTES = 8


@dataclass(frozen=True)
class Key:
    """The encryption key, with those that it has replaced."""

    secret: bytes = field(repr=False)
    origin: str
    """Where it came from, for messages."""
    older: tuple["Key", ...] = ()
    """The keys from before a rotation. They decrypt, and never encrypt."""

    def __reduce__(self) -> tuple[Callable[[], "Key"], tuple[()]]:
        """Pickle no secret: a process that is sent a key loads it from its own environment."""
        return load_key, ()

    @property
    def id(self) -> bytes:
        """A public digest of the key, which distinguishes a wrong key from a damaged file."""
        return hashlib.sha256(b"hypnomark key id" + self.secret).digest()[:KEY_ID_BYTES]


def key_path() -> Path:
    """Return the key file: HYPNOMARK_KEY_FILE, or else one in the user's configuration folder."""
    named = os.environ.get("HYPNOMARK_KEY_FILE")
    return Path(named).expanduser() if named else user_config_path("hypnomark") / "key"


def load_key() -> Key:
    """Return the key in HYPNOMARK_KEY, or else the one in the key file."""
    if text := os.environ.get("HYPNOMARK_KEY"):
        return _parse(text, "HYPNOMARK_KEY")
    path = key_path()
    try:
        return _parse(path.read_text("utf-8-sig", errors="replace"), str(path))
    except OSError as error:
        raise VaultError(
            f"{path}: no key can be read ({error.strerror}). Point HYPNOMARK_KEY_FILE at this "
            "study's key file, or put the key in HYPNOMARK_KEY. For a study without data, "
            "`hypnomark init .` makes a key."
        ) from None


def create_key_if_absent() -> Path | None:
    """Make a key file and return its path, or return None if there is a key already."""
    path = key_path()
    if os.environ.get("HYPNOMARK_KEY") or path.exists():
        return None
    with _locked(path.resolve()) as file:
        if file.exists():
            return None
        _write_new_key(file, older="")
    return path


def add_new_key() -> None:
    """Put a new key above those in the key file."""
    with _locked(key_path().resolve()) as file:
        _write_new_key(file, older=file.read_text("utf-8-sig"))


@contextmanager
def _locked(file: Path) -> Iterator[Path]:
    """Let one process at a time write the key file.

    Studies share the file, so a study's own lock is not enough. Without this one, the second of
    two writers would drop the key that the first had just added.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{file}.lock"):
        yield file


def _write_new_key(file: Path, older: str) -> None:
    with atomic.replacing(file, 0o600) as stream:
        stream.write(f"{secrets.token_hex(_KEY_BYTES)}\n{older}".encode())
    # The key must survive a power cut if anything that it encrypts does.
    atomic.sync_folder(file.parent)


def _parse(text: str, origin: str) -> Key:
    """Parse a text that lists the current key first, and then any older ones."""
    try:
        keys = [bytes.fromhex(word) for word in text.split()]
    except ValueError:
        keys = []
    if not keys or any(len(secret) != _KEY_BYTES for secret in keys):
        raise VaultError(
            f"{origin}: not a hypnomark key, which is 64 hexadecimal digits. "
            "Use the key that `hypnomark init` made for this study."
        )
    current, *older = keys
    return Key(current, origin, tuple(Key(secret, origin) for secret in older))
