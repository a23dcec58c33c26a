"""The stager of the staging study that a marker study links to in `staging.study`."""

from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import MODEL_FILE, RECIPE_FILE, TRAINING_FILE
from hypnomark.prediction.model_store import ModelStore
from hypnomark.prediction.stagers import Stager
from hypnomark.registry import CHAMPION, Registry


def _store(study: Study, linked: Path | None) -> ModelStore | None:
    """Load the champions of the `linked` study, if there is one."""
    if linked is None:
        return None
    folder = study.root / linked.expanduser()
    if not (folder / "params.yaml").is_file():
        raise InputError(f"params.yaml: `staging.study`: {folder} is not a study. Check the path.")
    store = ModelStore(Registry.last_used_by(Study(folder.resolve())), CHAMPION)
    store.refresh()
    if store.best_stager() is None:
        say(f"{linked}: no stager is champion there, so the default one is used.")
    return store


def stager_of(study: Study, linked: Path | None) -> Stager | None:
    """Return the champion stager of the `linked` study, or None to use the default one."""
    store = _store(study, linked)
    return store.best_stager() if store else None


def borrowed_stager(study: Study, linked: Path | None) -> dict[str, dict[str, bytes]]:
    """Return the files of the `linked` study's champion stager, by its name and theirs.

    They are registered beside the markers, so that the stager is served and bundled with them.
    """
    store = _store(study, linked)
    stager = store.best_stager() if store else None
    if store is None or stager is None:
        return {}
    versions = {(version.name, version.number): version for version in store.registered}
    with store.source.files(versions[stager.name, stager.version]) as folder:
        names = (MODEL_FILE, RECIPE_FILE, TRAINING_FILE)
        return {stager.name: {name: (folder / name).read_bytes() for name in names}}
