"""Find the models that were trained on certain people, and erase them with their weights.

MLflow keeps the weights as a run's artifacts, and deleting a version or a run leaves them there.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mlflow.entities import ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from hypnomark.recipe import RECIPE_FILE, ROSTER_FILE, Roster
from hypnomark.registry.connection import Registry, pages
from hypnomark.registry.versions import DIGEST_TAG


@dataclass(frozen=True)
class StoredModel:
    run: Any
    roster: Roster | None
    is_stager: bool

    @property
    def name(self) -> str:
        return str(self.run.info.run_name)

    @property
    def tags(self) -> Mapping[str, str]:
        return dict(self.run.data.tags)


def stored_models(registry: Registry, wanted: Callable[[StoredModel], bool]) -> list[StoredModel]:
    """Whatever still has files, under any prefix: also deleted runs, and DVC's experiments."""
    if not registry.exists:
        return []
    found = []
    with registry.reaching():
        client = registry.client
        experiments = [
            x.experiment_id for x in pages(partial(client.search_experiments, ViewType.ALL))
        ]
        ours = f"tags.`{DIGEST_TAG}` LIKE '%'"
        for run in pages(partial(client.search_runs, experiments, ours, ViewType.ALL)):
            files = _files(registry, run)
            if not (names := {Path(file.path).name for file in files.list_artifacts("model")}):
                continue
            with tempfile.TemporaryDirectory() as scratch:
                for name in names & {ROSTER_FILE, RECIPE_FILE}:
                    files.download_artifacts(f"model/{name}", scratch)
                folder = Path(scratch, "model")
                recipe = (folder / RECIPE_FILE).read_bytes() if RECIPE_FILE in names else b""
                found.append(StoredModel(run, Roster.load(folder), b'"kind": "stager"' in recipe))
    return list(filter(wanted, found))


def erase(registry: Registry, models: Sequence[StoredModel]) -> None:
    """The files go after the versions, so that what an interruption leaves is found again."""
    if not models:
        return
    with registry.reaching():
        client, runs = registry.client, {model.run.info.run_id for model in models}
        for version in list(pages(client.search_model_versions)):
            if version.run_id in runs:
                client.delete_model_version(version.name, str(version.version))
        for model in models:
            _files(registry, model.run).delete_artifacts("model")
            if model.run.info.lifecycle_stage == "active":
                client.delete_run(model.run.info.run_id)


def _files(registry: Registry, run: Any) -> Any:
    return get_artifact_repository(run.info.artifact_uri, tracking_uri=registry.uri)
