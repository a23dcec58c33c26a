"""The stager that a marker study points to."""

from hypnomark.errors import InputError
from hypnomark.params import Params
from hypnomark.prediction.shelf import Shelf
from hypnomark.prediction.stagers import Stager, best_stager
from hypnomark.recipe import MODEL_FILE, RECIPE_FILE, TRAINING_FILE
from hypnomark.registry import CHAMPION, Registry
from hypnomark.steps.workers import say
from hypnomark.study import Study


def _shelf(study: Study, params: Params) -> Shelf | None:
    if params.staging.study is None:
        return None
    folder = study.root / params.staging.study.expanduser()
    if not (folder / "params.yaml").is_file():
        raise InputError(f"params.yaml: `staging.study`: {folder} is not a study. Check the path.")
    shelf = Shelf(Registry(folder), CHAMPION)
    shelf.refresh()
    if best_stager(shelf) is None:
        say(f"{params.staging.study}: no stager is champion there, so the default one is used.")
    return shelf


def stager_of(study: Study, params: Params) -> Stager | None:
    """None for the default."""
    return best_stager(shelf) if (shelf := _shelf(study, params)) else None


def borrowed_stager(study: Study, params: Params) -> dict[str, dict[str, bytes]]:
    """Its files. Registered beside the markers, it is served and bundled with them."""
    if not (shelf := _shelf(study, params)) or not (stager := best_stager(shelf)):
        return {}
    version = next(
        v for v in shelf.registered if (v.name, v.number) == (stager.name, stager.version)
    )
    with shelf.source.files(version) as folder:
        names = (MODEL_FILE, RECIPE_FILE, TRAINING_FILE)
        return {stager.name: {name: (folder / name).read_bytes() for name in names}}
