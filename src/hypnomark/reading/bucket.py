"""Files in S3. Each is fetched into memory when its turn comes, and never touches the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.kinds import HEADERS
from hypnomark.reading.scoring.files import scorings_named_for
from hypnomark.reading.source import Upload

SCHEME = "s3://"
_HEAD_BYTES = 200_000


class Bucket:
    def __init__(self, url: str):
        from s3fs import S3FileSystem

        self._files = S3FileSystem(skip_instance_cache=True)
        self.root = PurePosixPath(url.removeprefix(SCHEME))
        with self._reaching(self.root):
            found = self._files.find(str(self.root), detail=True)
        self.sizes = {PurePosixPath(key): about["size"] for key, about in sorted(found.items())}
        if not self.sizes:
            raise InputError(f"{url}: nothing is there. Check the bucket, the path and AWS_*.")
        self._names: dict[PurePosixPath, list[str]] = {}
        for key in self.sizes:
            self._names.setdefault(key.parent, []).append(key.name)

    @contextmanager
    def _reaching(self, key: PurePosixPath) -> Iterator[None]:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (OSError, BotoCoreError, ClientError) as error:
            raise InputError(
                f"{SCHEME}{key}: it cannot be read ({type(error).__name__}). Check the path, "
                "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
            ) from None

    def head(self, key: PurePosixPath) -> Upload:
        with self._reaching(key):
            return Upload(key.name, self._files.cat_file(str(key), 0, _HEAD_BYTES))

    def fetch(self, key: PurePosixPath, companions: tuple[Upload, ...] = ()) -> Upload:
        size = self.sizes.get(key, 0)
        limits.check(f"{SCHEME}{key}", "its size", size, limits.MAX_LOADED_BYTES, "bytes")
        with self._reaching(key):
            return Upload(key.name, self._files.cat_file(str(key)), companions)

    def recording(self, key: PurePosixPath) -> Upload:
        """With its other parts, and whatever is named as its scoring."""
        names = self._names.get(key.parent, [])
        sure, maybe = scorings_named_for(key.name, names)
        parts = [name for suffix in HEADERS if (name := key.stem + suffix) in names]
        return self.fetch(
            key, tuple(self.fetch(key.parent / n) for n in (*(sure or maybe), *parts))
        )
