"""Remove emptied runs from MLflow's database, which its client cannot do.

The embedded database is changed with plain SQL. A server's is left to its administrator.
"""

from collections.abc import Sequence
from pathlib import Path

from hypnomark.registry.connection import Registry
from hypnomark.registry.embedded import ARTIFACTS, connect
from hypnomark.registry.erasure.files import Artifacts
from hypnomark.registry.versions import DIGEST_TAG

_DELETED_VERSIONS = (
    "SELECT name, version FROM model_versions WHERE current_stage = 'Deleted_Internal'"
)
_DELETE_HIDDEN_TAGS = (
    f"DELETE FROM model_version_tags WHERE (name, version) IN ({_DELETED_VERSIONS})"
)
_OF_OUR_VERSIONS = (
    " AND (name, version) IN (SELECT name, version FROM model_version_tags WHERE key = ?)"
)
# Each takes a run's id. A logged model's metrics, parameters and tags follow it by cascade.
_DELETE_CONTENT = (
    "DELETE FROM metrics WHERE run_uuid = ?",
    "DELETE FROM latest_metrics WHERE run_uuid = ?",
    "DELETE FROM params WHERE run_uuid = ?",
    "DELETE FROM logged_model_metrics WHERE run_id = ?",
    "DELETE FROM logged_models WHERE source_run_id = ?",
    "DELETE FROM input_tags WHERE input_uuid IN "
    "(SELECT input_uuid FROM inputs WHERE ? IN (source_id, destination_id))",
    "DELETE FROM inputs WHERE ? IN (source_id, destination_id)",
)
_DELETE_RUN = ("DELETE FROM tags WHERE run_uuid = ?", "DELETE FROM runs WHERE run_uuid = ?")


def models_made_from(folder: Path, run_ids: Sequence[str]) -> set[str]:
    """Return the embedded models that have a version of these runs, or had a deleted one."""
    query = "SELECT name FROM model_versions WHERE instr(storage_location, ?)"
    with connect(folder) as database:
        return {name for run_id in run_ids for (name,) in database.execute(query, (run_id,))}


def remove_from_embedded(registry: Registry, folder: Path, run_ids: Sequence[str]) -> None:
    """Remove the runs and the tags of deleted versions, and leave no byte of them in the file."""
    rows = [(run_id,) for run_id in run_ids]
    with connect(folder) as database:
        database.execute("PRAGMA foreign_keys = ON")
        database.execute("PRAGMA secure_delete = ON")
        for run_id in run_ids:
            # MLflow's client does not list a logged model that a person has deleted.
            query = "SELECT artifact_location FROM logged_models WHERE source_run_id = ?"
            for (location,) in database.execute(query, (run_id,)).fetchall():
                Artifacts(registry, location).delete()
            Artifacts(registry, (folder / ARTIFACTS / run_id).as_uri()).delete()
        with database:
            database.execute(_DELETE_HIDDEN_TAGS + _OF_OUR_VERSIONS, (DIGEST_TAG,))
            for statement in _DELETE_CONTENT:
                database.executemany(statement, rows)
        # This rewrites the file without what earlier deletions left in free pages. The marked runs
        # stay until it has succeeded, so that the next purge knows that there is work left.
        database.execute("VACUUM")
        with database:
            for statement in _DELETE_RUN:
                database.executemany(statement, rows)
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # if someone turned on that log


def left_on_server(registry: Registry, run_ids: Sequence[str]) -> list[str]:
    """Return sentences on what the server still holds of these runs, and how it is removed."""
    if not run_ids:
        return []
    return [
        f"{registry} still holds the metrics and parameters of the erased runs, which MLflow lets "
        "no client remove. Ask its administrator to run `mlflow gc --backend-store-uri DATABASE "
        f"--tracking-uri {registry} --run-ids {','.join(sorted(run_ids))}`. That command also "
        "removes every experiment and logged model that has been deleted on the server.",
        "If a version was deleted there in MLflow, or by the purge of hypnomark 0.1.0, its scores "
        "remain as tags, which `mlflow gc` leaves. The administrator removes them with the SQL "
        f"`{_DELETE_HIDDEN_TAGS}`, and then vacuums the database and expires its backups.",
    ]
