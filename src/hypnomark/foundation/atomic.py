"""Write a file so that a crash leaves the old one or the new one, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path, mode: int = 0o666, *, durable: bool = True) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` once the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            yield stream
            stream.flush()
            if durable:
                os.fsync(stream.fileno())
        _unprotect(path)
        partial.replace(path)
    except OSError as error:
        if error.errno and not error.filename:  # A full disk names no file.
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Write a folder's renames to the disk. Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there.

    A folder that is itself a link, as to a larger disk, is emptied. No link inside is followed.
    """
    if path.is_dir():
        for inner in path.iterdir():
            if inner.is_symlink():
                inner.unlink()
            else:
                remove(inner)
        if not path.is_symlink():
            path.rmdir()
    else:
        _unprotect(path)
        path.unlink(missing_ok=True)


def _unprotect(path: Path) -> None:
    """Make a file writable on Windows, which will not replace or delete DVC's read-only links."""
    if os.name == "nt" and path.exists():
        path.chmod(0o666)


def remove_partials(folder: Path) -> None:
    """Delete the partial files of killed writers. Call it only while holding the study's lock."""
    for partial in folder.rglob(f"*{PARTIAL_SUFFIX}"):
        partial.unlink()


def write(path: Path, content: bytes | str) -> None:
    """Replace `path`, unless it holds this content already."""
    data = content.encode() if isinstance(content, str) else content
    if not (path.is_file() and path.read_bytes() == data):
        with replacing(path) as stream:
            stream.write(data)
