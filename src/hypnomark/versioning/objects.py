"""The files that DVC keeps, in its cache and on the default remote.

DVC names each file by its MD5 digest. A version of a folder is one more file, whose name ends in
`.dir`: the listing of the folder's paths and their digests.
"""

import hashlib
import json
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from hypnomark.errors import HypnomarkError
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study

Listing = dict[str, str]
"""Path in a folder -> digest."""


def md5_of(content: Path | bytes) -> str:
    """Return DVC's digest of bytes or of a file, and `""` for a file that is missing."""
    if isinstance(content, bytes):
        return hashlib.md5(content, usedforsecurity=False).hexdigest()
    if not content.is_file():
        return ""
    with content.open("rb") as stream:
        return _md5_of_stream(stream)


def _md5_of_stream(stream: BinaryIO) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    while chunk := stream.read(1 << 22):
        digest.update(chunk)
    return digest.hexdigest()


def listing_bytes(listing: Listing) -> bytes:
    """Return a listing as DVC stores it."""
    return json.dumps(
        [{"md5": listing[path], "relpath": path} for path in sorted(listing)]
    ).encode()


def version_of(listing: Listing) -> str:
    """Return the name that DVC gives to the version of a folder with these files."""
    return f"{md5_of(listing_bytes(listing))}.dir"


@dataclass(frozen=True)
class Store:
    """DVC's cache, or a remote."""

    name: str
    database: Any

    def path(self, digest: str) -> str:
        return str(self.database.oid_to_path(digest))

    def hashes(self) -> set[str]:
        self.database.fs.fs.invalidate_cache()  # A bucket's listings are cached.
        return set(self.database.all())

    def has(self, digest: str) -> bool:
        return bool(self.database.fs.exists(self.path(digest)))

    def open(self, digest: str) -> BinaryIO:
        stream: BinaryIO = self.database.fs.open(self.path(digest), "rb")
        return stream

    def is_intact(self, digest: str) -> bool:
        """Read a file, and return whether it has the digest that it is named by."""
        if not self.has(digest):
            return False
        with self.open(digest) as stream:
            return _md5_of_stream(stream) == digest.removesuffix(".dir")

    def listing(self, version: str) -> Listing | None:
        """Return the files in one version of a folder, or None if it is missing or damaged."""
        if not self.has(version):
            return None
        with self.open(version) as stream:
            content = stream.read()
        if f"{md5_of(content)}.dir" != version:
            return None
        files = json.loads(content)
        return {file["relpath"]: file["md5"] for file in files if "md5" in file}

    def put(self, digest: str, source: Path) -> None:
        """Store a file, in place of a damaged copy if there is one."""
        self.database.fs.makedirs(self.database.fs.parent(self.path(digest)), exist_ok=True)
        self.database.fs.put_file(str(source), self.path(digest))
        self.database.protect(self.path(digest))

    def delete(self, digests: Sequence[str]) -> None:
        from dvc_data.hashfile.db import get_index

        if digests:
            get_index(self.database).clear()  # DVC's note of what it need not push again
            self.database.fs.remove([self.path(digest) for digest in digests])


def find_listing(places: Sequence[Store], version: str | None) -> Listing | None:
    """Return a version's listing from the first place that has it whole."""
    listings = (place.listing(version) for place in places if version)
    return next((listing for listing in listings if listing is not None), None)


def fetch(places: Sequence[Store], digest: str, path: Path) -> bool:
    """Copy a file to `path` from the first place that has it whole. Return whether one had."""
    cache = places[0]
    for place in places:
        if place.is_intact(digest):
            with place.open(digest) as source, atomic.replacing(path) as copy:
                shutil.copyfileobj(source, copy)
            if place is not cache and cache.has(digest):
                cache.delete([digest])  # It is damaged, and DVC would go on trusting it.
            return True
    return False


@contextmanager
def repository(study: Study) -> Iterator[Any]:
    """Open the study's DVC repository. DVC's errors in the block become the user's errors."""
    from dvc.repo import Repo

    log = logging.getLogger("dvc")
    level = log.level
    log.setLevel(logging.ERROR)  # Its advice would go to standard output.
    try:
        with Repo(str(study.root)) as repo:
            yield repo
    except Exception as error:
        if not type(error).__module__.startswith(("dvc", "scmrepo", "botocore", "aiobotocore")):
            raise
        raise HypnomarkError(
            f"{study.root}: DVC failed ({error}). Mend that, and run this again."
        ) from error
    finally:
        log.setLevel(level)


def cache_of(repo: Any) -> Store:
    """Return the repository's local cache."""
    return Store("the DVC cache", repo.cache.local)


def stores_of(repo: Any) -> list[Store]:
    """Return the cache, and then the default remote if there is one."""
    if name := repo.config["core"].get("remote"):
        return [cache_of(repo), Store(f"the remote `{name}`", repo.cloud.get_remote_odb(name))]
    return [cache_of(repo)]
