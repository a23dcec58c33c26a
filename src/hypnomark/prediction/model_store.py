"""The models that an alias points to. When one cannot be loaded, the last good one stays."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from hypnomark.errors import RegistryError
from hypnomark.models.recipe import load_recipe
from hypnomark.prediction.course.model import CourseModel
from hypnomark.prediction.loaded import Loaded
from hypnomark.prediction.model import Model
from hypnomark.prediction.night import NightModel
from hypnomark.prediction.one_measure import MeasureModel
from hypnomark.prediction.plugins import MissingPluginError
from hypnomark.prediction.stagers import Stager
from hypnomark.prediction.tables import TableModel
from hypnomark.registry import Version
from hypnomark.registry.cards import current_recipe

BUNDLE_INDEX = "versions.json"
_KINDS: dict[str, Any] = {
    "marker": Model,
    "stager": Stager,
    "table": TableModel,
    "course": CourseModel,
}
M = TypeVar("M")


class VersionSource(Protocol):
    """A place that lists versions and holds their files: a registry or a bundle."""

    def versions(self) -> list[Version]: ...

    def files(self, version: Version) -> AbstractContextManager[Path]: ...


class Bundled:
    """Champions copied into a folder, a subfolder each."""

    def __init__(self, folder: Path):
        self.folder = folder

    def __str__(self) -> str:
        return "the bundle"

    def versions(self) -> list[Version]:
        entries = json.loads((self.folder / BUNDLE_INDEX).read_bytes())
        return [Version(**entry) for entry in entries]

    @contextmanager
    def files(self, version: Version) -> Iterator[Path]:
        yield self.folder / version.source


def load_model(source: VersionSource, version: Version) -> Loaded[Any]:
    """Load one version as the kind of model that its recipe describes."""
    with source.files(version) as folder:
        recipe = current_recipe(load_recipe(folder), version)
        kind = _KINDS[recipe.kind]
        if recipe.kind == "marker" and recipe.night:
            kind = MeasureModel if recipe.night.single_measure else NightModel
        return kind(recipe, folder, version.name, version.number)


class ModelStore:
    """The loaded models that one alias points to."""

    def __init__(self, source: VersionSource, alias: str):
        self.source = source
        self.alias = alias
        self.models: Mapping[str, Loaded[Any]] = {}
        """The models by name. It is replaced whole, so that a request needs no lock."""
        self.problems: Mapping[str, str] = {}
        """For a model's name, why the version that the alias points to is not the one loaded."""
        self.missing_plugins: Sequence[str] = ()
        """Those of the problems that come from a plug-in which cannot be loaded."""
        self.registered: list[Version] = []
        self._loaded: dict[str, tuple[int, str, str | None]] = {}

    def of_kind(self, kind: type[M]) -> list[M]:
        """Return the loaded models of this class."""
        return [model for model in self.models.values() if isinstance(model, kind)]

    def best_stager(self) -> Stager | None:
        """Return the loaded stager with the highest kappa, if there is any."""
        stagers = self.of_kind(Stager)
        return max(stagers, key=lambda stager: stager.kappa, default=None)

    def refresh(self) -> None:
        """Ask the source for its versions, and load those that the alias has moved to."""
        self.follow(self.source.versions())

    def follow(self, versions: list[Version]) -> None:
        """Load those of `versions` that have the alias, unless they are loaded already."""
        if self.models and not versions:
            raise RegistryError(f"{self.source}: the registry is gone. `dvc repro` refills it.")
        models = {}
        problems = {}
        missing_plugins = []
        for version in versions:
            if self.alias not in version.aliases:
                continue
            name = version.name
            identity = (version.number, version.digest, version.revoked)
            if name in self.models:
                models[name] = self.models[name]
                if self._loaded[name] == identity:
                    continue
            try:
                models[name] = load_model(self.source, version)
                self._loaded[name] = identity
            except (RegistryError, OSError) as error:
                problems[name] = str(error)
                if isinstance(error, MissingPluginError):
                    missing_plugins.append(str(error))
        self.models = models
        self.problems = problems
        self.missing_plugins = missing_plugins
        self.registered = versions
