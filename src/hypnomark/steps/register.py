"""Record the sweep in MLflow, and move the aliases."""

import json

from hypnomark.execution.versioning import data_hash, git_commit
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress, say
from hypnomark.foundation.study import Study
from hypnomark.params import AnyParams
from hypnomark.recipe import RECIPE_FILE
from hypnomark.registry import Registry
from hypnomark.registry.publishing import Provenance, register


def run(study: Study, params: AnyParams) -> None:
    folders = sorted(path.parent for path in study.build.glob(f"models/*/{RECIPE_FILE}"))
    provenance = Provenance(
        git_commit=git_commit(study),
        data_hash=data_hash(study),
        parameters=_flatten(params.model_dump(mode="json", exclude={"channels"})),
    )
    registry = Registry(study)
    work = register(registry, folders, provenance)
    registered = list(progress(work, len(folders), "Registering models"))
    # DVC's only output of this stage. It lies in the registry's folder, so that deleting the
    # registry makes the stage run again.
    receipt = {model.name: model.version for model in registered}
    atomic.write(study.registry / "receipt.json", json.dumps(receipt, indent=2) + "\n")
    for model in registered:
        if model.warning:
            say(model.warning)
    champions = sum(model.champion is not None for model in registry.models())
    say(
        f"{sum(model.new for model in registered)} new versions registered. Models with a "
        f"champion: {champions}. List them with `hypnomark models`."
    )


def _flatten(section: dict[str, object], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in section.items():
        # Keys below these are the user's own words, which MLflow may not accept as names.
        if isinstance(value, dict) and key not in ("bands", "sets", "cut_points", "search"):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value)
    return flat
