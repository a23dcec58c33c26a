"""Empty runs as far as MLflow's client can: of files, cards, tags and logged models."""

from collections.abc import Sequence
from functools import partial

from mlflow.entities import Run, ViewType

from hypnomark.registry.connection import Registry, pages
from hypnomark.registry.erasure.files import Artifacts
from hypnomark.registry.publishing import EXPERIMENT
from hypnomark.registry.versions import DIGEST_TAG

ERASED_TAG = "hypnomark.erased"
"""Marks a run that awaits removal from the database. Its value is the study's experiment."""
PARENT_TAG = "mlflow.parentRunId"
# They hold no result, and the next purge needs them to find a run whose erasure was interrupted.
_KEPT_TAGS = {
    ERASED_TAG,
    DIGEST_TAG,
    PARENT_TAG,
    "data_hash",
    "mlflow.runName",
    "mlflow.source.git.commit",
}


def all_runs(registry: Registry) -> list[Run]:
    """Return every run that hypnomark made, under any prefix, deleted ones included."""
    client = registry.client
    experiments = pages(partial(client.search_experiments, ViewType.ALL))
    ids = [experiment.experiment_id for experiment in experiments]
    return list(
        pages(partial(client.search_runs, ids, f"tags.`{DIGEST_TAG}` LIKE '%'", ViewType.ALL))
    )


def marked_runs(registry: Registry) -> list[Run]:
    """Return the runs that this study has emptied, and that are still in the database."""
    marked = [run for run in all_runs(registry) if ERASED_TAG in run.data.tags]
    if registry.folder:
        return marked
    return [run for run in marked if run.data.tags[ERASED_TAG] == registry.stored(EXPERIMENT)]


def empty_runs(registry: Registry, runs: Sequence[Run]) -> None:
    """Empty and mark these models' runs, and each sweep's run that has no other model left."""
    _empty_logged_models(registry, runs)
    # The sweeps go first, because only a model's run leads the next purge to its sweep.
    for run in [*_sweeps_left_empty(registry, runs), *runs]:
        _empty_run(registry, run.info.run_id)


def _sweeps_left_empty(registry: Registry, erased: Sequence[Run]) -> list[Run]:
    runs = all_runs(registry)
    erased_ids = {run.info.run_id for run in erased}
    affected = {run.data.tags.get(PARENT_TAG) for run in erased}
    still_needed = {
        run.data.tags.get(PARENT_TAG)
        for run in runs
        if run.info.run_id not in erased_ids and ERASED_TAG not in run.data.tags
    }
    return [run for run in runs if run.info.run_id in affected - still_needed]


def _empty_logged_models(registry: Registry, runs: Sequence[Run]) -> None:
    client = registry.client
    run_ids = {run.info.run_id for run in runs}
    experiments = sorted({run.info.experiment_id for run in runs})
    for model in list(pages(partial(client.search_logged_models, experiments), page_size=50)):
        if model.source_run_id in run_ids:
            Artifacts(registry, model.artifact_location).delete()
            for key in model.tags:
                client.delete_logged_model_tag(model.model_id, key)
            client.delete_logged_model(model.model_id)


def _empty_run(registry: Registry, run_id: str) -> None:
    client = registry.client
    run = client.get_run(run_id)
    if run.info.lifecycle_stage != "active":
        client.restore_run(run_id)  # MLflow changes no tag of a deleted run.
    for key in run.data.tags.keys() - _KEPT_TAGS:
        client.delete_tag(run_id, key)
    client.set_tag(run_id, ERASED_TAG, registry.stored(EXPERIMENT))
    client.delete_run(run_id)
    Artifacts(registry, run.info.artifact_uri).delete()
