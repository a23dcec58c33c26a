"""The parameters that a registered version was trained with."""

from hypnomark.registry.connection import Registry
from hypnomark.registry.versions import Version


def parameters_of(registry: Registry, version: Version) -> dict[str, str] | None:
    """Return the parameters of the sweep that made a version, or None if its runs are gone."""
    from mlflow.exceptions import MlflowException

    with registry.reaching():
        client = registry.client
        try:
            stored = client.get_model_version(registry.stored(version.name), str(version.number))
            run = client.get_run(stored.run_id) if stored.run_id else None
            sweep = run.data.tags.get("mlflow.parentRunId") if run else None
            return dict(client.get_run(sweep).data.params) if sweep else None
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
