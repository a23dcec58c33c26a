"""Reach the registry: the study's embedded one, or the one that MLFLOW_TRACKING_URI names."""

import json
import logging
import os
import re
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from hypnomark.errors import NoModelError, RegistryError, suggest
from hypnomark.foundation.study import Study
from hypnomark.registry import embedded
from hypnomark.registry.versions import DIGEST_TAG, PREFIX_TAG, ModelListing, Version, listing

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

EMPTY = (
    "Train and register models with `dvc repro`. If that finds nothing to do, run "
    "`hypnomark upgrade` first."
)
_MLFLOW_DEFAULTS = {
    # MLflow's own would retry an unreachable server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


class Registry:
    def __init__(self, study: Study | str | Path = ".", *, server: str | None = None):
        """With MLFLOW_TRACKING_URI set, no study is needed. `server` stands in for that."""
        self.folder: Path | None = None
        self.uri = os.environ.get("MLFLOW_TRACKING_URI", "") if server is None else server
        self.prefix = ""
        """Tells one study's models from another's on a server."""
        if self.uri:
            given = os.environ.get("HYPNOMARK_MODEL_PREFIX") if server is None else None
            self.prefix = given or _prefix_of(
                study if isinstance(study, Study) else Study.around(study)
            )
        else:
            self.folder = (study if isinstance(study, Study) else Study.find(study)).registry
            self.uri = embedded.uri_of(self.folder / embedded.DATABASE)

    @classmethod
    def last_used_by(cls, study: Study) -> "Registry":
        """Another study's, which need not be the one that the environment names for this one."""
        receipt = json.loads(study.receipt.read_bytes()) if study.receipt.exists() else {}
        server = os.environ.get("MLFLOW_TRACKING_URI", "")
        if receipt.get("on_server") and not server:
            raise RegistryError(
                f"{study.root}: its models are on a server. Set MLFLOW_TRACKING_URI."
            )
        own = cls(study, server="")
        return own if own.exists and not receipt.get("on_server") else cls(study, server=server)

    def stored(self, name: str) -> str:
        """What MLflow calls this study's model or experiment."""
        return f"{self.prefix}.{name}" if self.prefix else name

    def __str__(self) -> str:
        return str(self.folder or re.sub(r"//[^/]*@", "//", self.uri))

    @property
    def exists(self) -> bool:
        return self.folder is None or (self.folder / embedded.DATABASE).is_file()

    @cached_property
    def client(self) -> "MlflowClient":
        """For writing. It makes the embedded registry if there is none."""
        for name, value in _MLFLOW_DEFAULTS.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.WARNING)
        logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # `reaching` tells.
        if self.folder:
            if not self.exists:
                embedded.create(self.folder)
            embedded.relocate(self.folder)
        return MlflowClient(self.uri, self.uri)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Turn the failures of MLflow and its databases into one that says what to do."""
        try:
            yield
        except Exception as error:
            library = type(error).__module__.partition(".")[0]
            if library not in ("mlflow", "sqlalchemy", "sqlite3", "requests", "botocore"):
                raise
            remedy = self._remedy(error)
            cause = str(error) if isinstance(error, sqlite3.Error) else _first_line(error)
            raise RegistryError(f"{self}: the registry failed ({cause}). {remedy}") from error

    def _remedy(self, error: Exception) -> str:
        """What to do about a failure. Only a database that is shown to be damaged may go."""
        if self.folder is None:
            return "Check MLFLOW_TRACKING_URI and the server, or unset it for the embedded one."
        if embedded.is_damaged(self.folder):
            return (
                "Its database is damaged. Restore this folder from a backup. Without one, delete "
                "this folder: `dvc repro` then registers the newest models without training, but "
                "earlier versions and promotions are lost."
            )
        if "out-of-date database schema" in str(error):
            return (
                "Keep this folder: another version of MLflow wrote it. If that was a newer one, "
                "upgrade MLflow. Otherwise back the folder up, and run "
                f'`mlflow db upgrade "{self.uri}"`.'
            )
        return (
            "Keep this folder: no damage was found in its database. Check that the disk has room, "
            "that you may write there, that no other command is using it, and that `pip check` "
            "passes. Then try again."
        )

    def versions(self) -> list[Version]:
        """All of hypnomark's, by name and number."""
        if not self.exists:
            return []
        with self.reaching():
            found = embedded.read_versions(self.folder) if self.folder else self._ask_mlflow()
        ours = (version for version in found if DIGEST_TAG in version.tags)
        return sorted(ours, key=lambda version: (version.name, version.number))

    def _ask_mlflow(self) -> list[Version]:
        found = [
            version
            for version in pages(self.client.search_model_versions)
            if version.tags.get(PREFIX_TAG, "") == self.prefix
            and version.name.startswith(self.stored(""))  # A copy takes the tag to any name.
        ]
        # A search may return versions without their aliases.
        names = {version.name for version in found if DIGEST_TAG in version.tags}
        aliases = {name: self.client.get_registered_model(name).aliases for name in names}
        return [
            Version(
                v.name.removeprefix(self.stored("")),
                int(v.version),
                tuple(sorted(a for a, n in aliases[v.name].items() if int(n) == int(v.version))),
                v.tags,
                self.location_of(v),
            )
            for v in found
            if v.name in names
        ]

    def location_of(self, version: "ModelVersion") -> str:
        """The URI of a version's files. A copy's source names only the version that was copied."""
        if str(version.source).startswith("models:"):
            return str(self.client.get_model_version_download_uri(version.name, version.version))
        return str(version.source)

    def versions_of(self, name: str) -> list[Version]:
        versions = self.versions()
        if own := [version for version in versions if version.name.casefold() == name.casefold()]:
            return own
        remedy = suggest(name, [version.name for version in versions]) if versions else EMPTY
        raise NoModelError(f"{self}: there is no model `{name}`. {remedy}")

    def models(self) -> list[ModelListing]:
        return listing(self.versions())

    @contextmanager
    def files(self, version: Version) -> Iterator[Path]:
        """The version's folder, downloaded if need be, until the block ends."""
        if self.folder and version.source.startswith("file:"):
            yield Path(url2pathname(urlsplit(version.source).path))
            return
        from mlflow.artifacts import download_artifacts

        with tempfile.TemporaryDirectory() as scratch:
            with self.reaching():
                path = download_artifacts(
                    version.source, dst_path=scratch, tracking_uri=self.uri, registry_uri=self.uri
                )
            yield Path(path)


def _prefix_of(study: Study | None) -> str:
    """Only this key is read, so that a slip elsewhere in params.yaml stops no service."""
    text = study.params.read_text("utf-8-sig") if study else ""
    if "prefix" not in text:
        return ""
    from ruamel.yaml import YAML, YAMLError

    try:
        return str(
            (YAML(typ="safe", pure=True).load(text).get("registry") or {}).get("prefix") or ""
        )
    except (YAMLError, AttributeError):
        raise RegistryError(
            "params.yaml: `registry.prefix` cannot be read. Mend the file."
        ) from None


def pages(search: Callable[..., Any], page_size: int = 1000) -> Iterator[Any]:
    page = search(max_results=page_size)
    yield from page
    while page.token:
        page = search(max_results=page_size, page_token=page.token)
        yield from page


def _first_line(error: Exception) -> str:
    return re.sub(r"//[^/\s]*@", "//", str(error).partition("\n")[0])[:200]
