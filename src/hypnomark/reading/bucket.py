"""Files in S3. Each is fetched into memory when its turn comes, and never touches the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.reading.source import Remote, Unreachable

SCHEME = "s3://"


class Bucket:
    """The files under an S3 address. It is both a `Tree` and the `RemoteStore` of its files."""

    def __init__(self, url: str):
        from s3fs import S3FileSystem

        self._files = S3FileSystem(skip_instance_cache=True)
        self.root = Path(url.removeprefix(SCHEME))
        with self._reaching(self.root):
            listing = self._files.find(self.root.as_posix(), detail=True)
        self._sizes = {
            Path(key): entry["size"] for key, entry in listing.items() if not key.endswith("/")
        }
        if not self._sizes:
            raise InputError(f"{url}: nothing is there. Check the bucket, the path and AWS_*.")
        self.is_file = self.root in self._sizes
        self._names: dict[Path, tuple[str, ...]] = {}

    @contextmanager
    def _reaching(self, path: Path) -> Iterator[None]:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (OSError, BotoCoreError, ClientError) as error:
            raise Unreachable(
                f"{self.spelt(path)}: it cannot be read ({type(error).__name__}). Check the path, "
                "its rights, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
            ) from None

    def paths(self) -> list[Path]:
        return sorted(path for path in self._sizes if path.is_relative_to(self.root))

    def source(self, path: Path) -> Remote:
        return Remote(path, self)

    def spelt(self, path: Path) -> str:
        return SCHEME + path.as_posix()

    def size(self, path: Path) -> int:
        if path not in self._sizes:
            with self._reaching(path):
                return int(self._files.size(path.as_posix()))
        return int(self._sizes[path])

    def fetch(self, path: Path, end: int | None = None) -> bytes:
        part = {"start": 0, "end": end} if end and self.size(path) > end else {}
        with self._reaching(path):
            return bytes(self._files.cat_file(path.as_posix(), **part))

    def names_in(self, folder: Path) -> tuple[str, ...]:
        if folder not in self._names:
            paths = [path for path in self._sizes if path.parent == folder]
            if not folder.is_relative_to(self.root):  # Beside a file that was named alone.
                with self._reaching(folder):
                    listed = self._files.ls(folder.as_posix(), detail=True)
                paths = [Path(entry["name"]) for entry in listed if entry["type"] == "file"]
            self._names[folder] = tuple(sorted(path.name for path in paths))
        return self._names[folder]
