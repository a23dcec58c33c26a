"""The files that DVC keeps, in its cache and on the default remote, by their hash."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.study import Study


@dataclass(frozen=True)
class Store:
    name: str
    database: Any

    def hashes(self) -> set[str]:
        return set(self.database.all())

    def has(self, digest: str) -> bool:
        return bool(self.database.fs.exists(self.database.oid_to_path(digest)))

    def open(self, digest: str) -> BinaryIO:
        stream: BinaryIO = self.database.fs.open(self.database.oid_to_path(digest), "rb")
        return stream

    def listing(self, version: str) -> dict[str, str]:
        """Path -> hash, of the files in one version of a folder."""
        with self.open(version) as stream:
            return {file["relpath"]: file["md5"] for file in json.load(stream)}


@contextmanager
def stores(study: Study) -> Iterator[list[Store]]:
    """The cache, and then the remote if there is one."""
    from dvc.repo import Repo

    try:
        with Repo(str(study.root)) as repo:
            found = [Store("the DVC cache", repo.cache.local)]
            if name := repo.config["core"].get("remote"):
                found.append(Store(f"the remote `{name}`", repo.cloud.get_remote_odb(name)))
            yield found
    except Exception as error:
        if not type(error).__module__.startswith(("dvc", "botocore", "aiobotocore")):
            raise
        raise HypnomarkError(
            f"{study.root}: DVC's cache or remote failed ({error}). Check that `dvc status "
            "--cloud` works, and run this again."
        ) from error
