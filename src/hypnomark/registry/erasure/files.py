"""List, read and delete the artifacts of a run or a logged model."""

import shutil
from pathlib import Path

from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from hypnomark.models.recipe import ROSTER_FILE
from hypnomark.registry.connection import Registry

_MODEL = "model"


class Artifacts:
    """The files under one artifact URI."""

    def __init__(self, registry: Registry, uri: str):
        self.repository = get_artifact_repository(uri, registry.uri, registry.uri)

    def exist(self) -> bool:
        return bool(self.repository.list_artifacts())

    def download_model_files(self, names: set[str], scratch: Path) -> Path:
        """Fetch those of the model's files that exist, and return the folder that holds them."""
        for file in self.repository.list_artifacts(_MODEL):
            if Path(file.path).name in names:
                self.repository.download_artifacts(file.path, str(scratch))
        return scratch / _MODEL

    def delete(self) -> None:
        """Delete all the files. The roster goes last, as it tells whose the remaining ones are."""
        for file in [*self.repository.list_artifacts(), *self.repository.list_artifacts(_MODEL)]:
            if file.path not in (_MODEL, f"{_MODEL}/{ROSTER_FILE}"):
                self._delete(file.path)
        self._delete("")

    def _delete(self, relative_path: str) -> None:
        if not isinstance(self.repository, LocalArtifactRepository):
            self.repository.delete_artifacts(relative_path)
            return
        # MLflow decodes a local path twice, so for a study in `a%20b` it would delete in `a b`.
        path = Path(self.repository.artifact_dir, relative_path)
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
