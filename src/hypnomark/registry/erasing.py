"""Find the models that were trained on certain people, and erase all that MLflow holds of them.

Deleting a version or a run in MLflow only hides it: its files, metrics, tags and card remain. Each
step here can be repeated, and a model is found again until its last step is done.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mlflow.entities import Run
from pydantic import ValidationError

from hypnomark.models.recipe import RECIPE_FILE, ROSTER_FILE, Roster
from hypnomark.registry.connection import Registry
from hypnomark.registry.erasure.database import (
    left_on_server,
    models_made_from,
    remove_from_embedded,
)
from hypnomark.registry.erasure.files import Artifacts
from hypnomark.registry.erasure.runs import (
    ERASED_TAG,
    PARENT_TAG,
    all_runs,
    empty_runs,
    marked_runs,
)
from hypnomark.registry.erasure.versions import erase_versions
from hypnomark.registry.publishing import EXPERIMENT


@dataclass(frozen=True)
class StoredModel:
    """A model's run in MLflow, with the people that the model was trained on."""

    run: Run
    roster: Roster | None
    """None for a stager, a model of format 1, and a run whose files are gone or damaged."""
    is_stager: bool

    @property
    def name(self) -> str:
        return str(self.run.info.run_name)

    @property
    def tags(self) -> Mapping[str, str]:
        return dict(self.run.data.tags)


def stored_models(registry: Registry, wanted: Callable[[StoredModel], bool]) -> list[StoredModel]:
    """Return the `wanted` models of which something can still be erased.

    Deleted runs and DVC's experiments count, under any prefix. A run without files has no roster
    to tell whose it is, so on a server it counts only in this study's own experiment.
    """
    if not registry.exists:
        return []
    models = []
    with registry.reaching():
        experiment = _study_experiment(registry)
        for run in all_runs(registry):
            if PARENT_TAG not in run.data.tags:  # a sweep's run, which goes with its last model
                continue
            files = Artifacts(registry, run.info.artifact_uri)
            marked = ERASED_TAG in run.data.tags
            if not registry.folder and not files.exist():
                waits_for_administrator = marked and run.info.lifecycle_stage == "deleted"
                if waits_for_administrator or run.info.experiment_id != experiment:
                    continue
            model = _read(run, files)
            if (marked and registry.folder) or wanted(model):
                models.append(model)
    return models


def erase(registry: Registry, models: Sequence[StoredModel]) -> list[str]:
    """Erase the models, and return sentences on whatever is left for a person to remove.

    Call it even without models. It also reports what earlier erasures left on a server.
    """
    if not registry.exists:
        return []
    notices = []
    with registry.reaching():
        if runs := [model.run for model in models]:
            notices = erase_versions(registry, runs, _registered_names(registry, runs))
            empty_runs(registry, runs)
        run_ids = [run.info.run_id for run in marked_runs(registry)]
        if registry.folder:
            remove_from_embedded(registry, registry.folder, run_ids)
        else:
            notices += left_on_server(registry, run_ids)
    return notices


def _registered_names(registry: Registry, runs: Sequence[Run]) -> set[str]:
    """Return MLflow's names for the models that were registered from these runs, where known."""
    if registry.folder:
        return models_made_from(registry.folder, [run.info.run_id for run in runs])
    experiment = _study_experiment(registry)
    return {
        registry.stored(run.info.run_name) for run in runs if run.info.experiment_id == experiment
    }


def _study_experiment(registry: Registry) -> str | None:
    experiment = registry.client.get_experiment_by_name(registry.stored(EXPERIMENT))
    return str(experiment.experiment_id) if experiment else None


def _read(run: Run, files: Artifacts) -> StoredModel:
    with tempfile.TemporaryDirectory() as scratch:
        folder = files.download_model_files({ROSTER_FILE, RECIPE_FILE}, Path(scratch))
        recipe = folder / RECIPE_FILE
        # The recipe is not parsed, so that a damaged one still tells its kind.
        is_stager = recipe.exists() and b'"kind": "stager"' in recipe.read_bytes()
        try:
            return StoredModel(run, Roster.load(folder), is_stager)
        except ValidationError:
            return StoredModel(run, None, is_stager)
