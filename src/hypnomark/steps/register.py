"""Record the sweep in MLflow, and move the aliases."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hypnomark.artifacts.build import Receipt
from hypnomark.evaluation.wording.phrases import counted
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress, say
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import RECIPE_FILE
from hypnomark.params import AnyParams, StagingParams
from hypnomark.registry import Registry
from hypnomark.registry.cards import annotate
from hypnomark.registry.publishing import Provenance, record, register, retire_the_rest
from hypnomark.registry.versions import CONFIRMATION_TAG
from hypnomark.versioning.commands import data_hash, git_commit, in_experiment

_NAMED_BY_THE_USER = ("bands", "sets", "cut_points", "search", "derived")
"""Keys below these are the user's own words, which MLflow may not accept as names."""


def run(study: Study, params: AnyParams) -> None:
    """Register the exported models, and write the receipt that the report reads."""
    folders = sorted(path.parent for path in study.build.glob(f"models/*/{RECIPE_FILE}"))
    provenance = Provenance(
        git_commit=git_commit(study),
        data_hash=data_hash(study),
        parameters=_flatten(params.model_dump(mode="json", exclude={"channels"})),
    )
    registry = Registry(study)
    if in_experiment():
        _record_experiment(study, registry, folders, provenance)
        return

    work = register(registry, folders, provenance)
    registered = list(progress(work, len(folders), "Registering models"))
    notices = [model.warning for model in registered if model.warning]
    notices += retire_the_rest(registry, folders)
    newest = {model.name: model.version for model in registered}
    confirmed = {}
    if not isinstance(params, StagingParams) and any(number > 1 for number in newest.values()):
        from hypnomark.prediction.prospective import confirm

        confirmed = confirm(study, params.targets, registry, [*newest], params.cohort.where)
    _tag_confirmations(registry, newest, confirmed)
    models = registry.models()
    revoked = {model.name: model.revoked for model in models if model.revoked}
    receipt = Receipt(
        versions=newest, revoked=revoked, confirmation=confirmed, on_server=not registry.folder
    )
    atomic.write(study.receipt, receipt.model_dump_json(indent=2) + "\n")
    for notice in notices:
        say(notice)
    new_versions = counted(sum(model.new for model in registered), "new version")
    champions = sum(model.champion is not None for model in models)
    say(f"{new_versions} registered. Models with a champion: {champions}. See `hypnomark models`.")


def _record_experiment(
    study: Study, registry: Registry, folders: Sequence[Path], provenance: Provenance
) -> None:
    """Log the models of a DVC experiment as runs, and register none of them."""
    named = replace(provenance, experiment=os.environ.get("DVC_EXP_NAME") or "unnamed")
    runs = list(progress(record(registry, folders, named), len(folders), "Recording models"))
    atomic.write(study.receipt, Receipt(experiment=True).model_dump_json(indent=2) + "\n")
    say(
        f"{counted(len(runs), 'model')} recorded in MLflow. An experiment changes nothing that is "
        "served: to adopt it, keep its settings and run `dvc repro`."
    )


def _tag_confirmations(
    registry: Registry, newest: Mapping[str, int], confirmed: Mapping[str, FrozenScores]
) -> None:
    """Store each model's prospective scores with its newest version and those with an alias."""
    for version in registry.versions():
        if version.name in newest and (version.aliases or version.number == newest[version.name]):
            scores = confirmed.get(version.name)
            stored = scores.model_dump_json() if scores else None
            annotate(registry, version, {CONFIRMATION_TAG: stored})


def _flatten(section: dict[str, object], prefix: str = "") -> dict[str, str]:
    """Return nested settings as MLflow's parameters, with dots in their names."""
    flat: dict[str, str] = {}
    for key, value in section.items():
        if isinstance(value, dict) and key not in _NAMED_BY_THE_USER:
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value)
    return flat
