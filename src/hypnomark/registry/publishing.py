"""Publish a sweep: a parent run, and for each new model a run and a version."""

import hashlib
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

from hypnomark.errors import RegistryError
from hypnomark.evaluation.wording import model_card
from hypnomark.models.evidence import Evidence
from hypnomark.models.recipe import (
    MODEL_FILE,
    TRAINING_FILE,
    AnyRecipe,
    Roster,
    TrainingLog,
    load_recipe,
)
from hypnomark.registry.aliases import RETIRED, challenge, doubt_about, retire
from hypnomark.registry.cards import set_support
from hypnomark.registry.connection import Registry
from hypnomark.registry.embedded import ARTIFACTS
from hypnomark.registry.versions import (
    DIGEST_TAG,
    PREFIX_TAG,
    QUESTION_TAG,
    VAULT_TAG,
    Summary,
    Version,
)

EXPERIMENT = "hypnomark"
_ORIGINAL_GONE = "It is a copy of a version that was deleted, or that the newest sweep lacks."


@dataclass(frozen=True)
class Provenance:
    git_commit: str | None
    data_hash: str
    parameters: Mapping[str, str]
    experiment: str | None = None
    """Its name in DVC."""

    @property
    def tags(self) -> dict[str, str]:
        commit = {"mlflow.source.git.commit": self.git_commit} if self.git_commit else {}
        commit |= {"dvc_experiment": self.experiment} if self.experiment else {}
        return {"data_hash": self.data_hash, "mlflow.user": "hypnomark", **commit}


@dataclass(frozen=True)
class Registered:
    name: str
    version: int
    new: bool
    warning: str | None


def register(
    registry: Registry, folders: Sequence[Path], provenance: Provenance
) -> Iterator[Registered]:
    """A version is created last and in one step, so an interrupted run leaves none half made."""
    with registry.reaching():
        known = _by_name(registry.versions())
        _refuse_anothers(registry, folders, known)
        sweep = _Sweep(registry, provenance, {folder: _digest(folder) for folder in folders})
        for folder, digest in sweep.digests.items():
            recipe = load_recipe(folder)
            versions = known.get(recipe.name, [])
            if new := not (versions and versions[-1].digest == digest):
                versions.append(sweep.add_version(folder, recipe))
            notice = challenge(registry, versions, doubt_about(versions[-1]))
            yield Registered(recipe.name, versions[-1].number, new, notice)
        sweep.finish([load_recipe(folder).evidence for folder in folders])


def _refuse_anothers(
    registry: Registry, folders: Sequence[Path], known: Mapping[str, Sequence[Version]]
) -> None:
    for folder in () if registry.folder else folders:
        roster, versions = Roster.load(folder), known.get(folder.name)
        if not (roster and versions) or versions[-1].summary.simulated:
            continue
        if versions[-1].tags.get(VAULT_TAG, roster.vault) != roster.vault:
            raise RegistryError(
                f"{registry}: {registry.stored(folder.name)} is another study's model. Give this "
                "study a `registry.prefix` of its own in params.yaml, and run `dvc repro`."
            )


def retire_the_rest(registry: Registry, folders: Sequence[Path]) -> list[str]:
    """This study's models that these folders lack. Returns what a person should know."""
    recipes, rosters = [load_recipe(x) for x in folders], [Roster.load(x) for x in folders]
    names, vaults = {r.name for r in recipes}, {roster.vault for roster in rosters if roster}
    kinds, notices = {str(r.kind) for r in recipes if r.kind != "stager"} or {"stager"}, []
    with registry.reaching():
        registered = registry.versions()
        originals = {version.digest: version for version in registered if version.name in names}
        for name, versions in _by_name(registered).items():
            if name in names:
                continue
            if versions[-1].digest in originals:
                _follow_originals(registry, versions, originals)
                continue
            newest = versions[-1].tags
            # A server may hold other studies' models. A stager, or format 1, names no vault.
            ours = newest[VAULT_TAG] in vaults if VAULT_TAG in newest else newest["kind"] in kinds
            if registry.folder or ours:
                notices.append(retire(registry, versions, RETIRED))
    return [notice for notice in notices if notice]


def _follow_originals(
    registry: Registry, copies: Sequence[Version], originals: Mapping[str, Version]
) -> None:
    """Give versions that MLflow's "Promote model" copied the standing of their originals.

    `originals` are by digest. A copy's aliases are a person's choice, and stay.
    """
    for copy in copies:
        original = originals.get(copy.digest)
        set_support(registry, copy, original.revoked if original else _ORIGINAL_GONE)


def record(registry: Registry, folders: Sequence[Path], provenance: Provenance) -> Iterator[str]:
    """As runs alone, to compare in MLflow. With no version, no alias can move."""
    with registry.reaching():
        sweep = _Sweep(registry, provenance, {folder: _digest(folder) for folder in folders})
        for folder in folders:
            yield sweep.add_run(folder, load_recipe(folder))
        sweep.finish([load_recipe(folder).evidence for folder in folders])


def _by_name(versions: Sequence[Version]) -> dict[str, list[Version]]:
    return {name: list(own) for name, own in groupby(versions, lambda version: version.name)}


class _Sweep:
    def __init__(self, registry: Registry, provenance: Provenance, digests: Mapping[Path, str]):
        self.client, self.provenance, self.digests = registry.client, provenance, digests
        self.registry = registry
        in_order = [digests[folder] for folder in sorted(digests, key=lambda folder: folder.name)]
        self.digest = hashlib.sha256("".join(in_order).encode()).hexdigest()
        self.experiment = _experiment(registry)
        self.parent = self._unfinished(self.digest)

    def _unfinished(self, digest: str) -> str | None:
        """The run that an interrupted registration left, to carry on with."""
        query = f"tags.`{DIGEST_TAG}` = '{digest}' and attributes.status = 'RUNNING'"
        runs = self.client.search_runs([self.experiment], query, max_results=1)
        return runs[0].info.run_id if runs else None

    def _start(self, name: str, tags: Mapping[str, str], parameters: Mapping[str, str]) -> str:
        run = self.client.create_run(self.experiment, None, self.provenance.tags | dict(tags), name)
        params = [Param(key, value) for key, value in parameters.items()]
        self.client.log_batch(run.info.run_id, params=params)
        return str(run.info.run_id)

    def add_run(self, folder: Path, recipe: AnyRecipe) -> str:
        client, digest, card = self.client, self.digests[folder], model_card(recipe)
        if self.parent is None:
            self.parent = self._start(
                "experiment" if self.provenance.experiment else "sweep",
                {DIGEST_TAG: self.digest},
                self.provenance.parameters,
            )
        elif abandoned := self._unfinished(digest):
            client.delete_run(abandoned)
        log = TrainingLog.model_validate_json((folder / TRAINING_FILE).read_bytes())
        run = self._start(
            recipe.name,
            {"mlflow.parentRunId": self.parent, "mlflow.note.content": card, DIGEST_TAG: digest},
            {"target": recipe.target, "stage": recipe.stage} | log.parameters,
        )
        now = int(time.time() * 1000)
        metrics = [Metric(name, x, now, 0) for name, x in _scores(recipe.evidence).items()]
        for name, curve in log.curves.items():
            metrics += [Metric(name, x, now, step) for step, x in enumerate(curve, 1)]
        client.log_batch(run, metrics)
        with tempfile.TemporaryDirectory() as scratch:
            _package(folder, Path(scratch) / "model", recipe)
            client.log_artifacts(run, scratch)
        client.set_terminated(run)
        return run

    def add_version(self, folder: Path, recipe: AnyRecipe) -> Version:
        client, run = self.client, self.add_run(folder, recipe)
        try:
            client.create_registered_model(self.registry.stored(recipe.name))
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        tags = Summary.of(recipe).as_tags() | {DIGEST_TAG: self.digests[folder]}
        tags |= {QUESTION_TAG: recipe.evidence.question} if recipe.evidence.question else {}
        tags |= {VAULT_TAG: roster.vault} if (roster := Roster.load(folder)) else {}
        tags |= {PREFIX_TAG: self.registry.prefix} if self.registry.prefix else {}
        source = f"{client.get_run(run).info.artifact_uri}/model"
        made = client.create_model_version(
            self.registry.stored(recipe.name), source, run, tags, description=model_card(recipe)
        )
        return Version(recipe.name, int(made.version), (), tags, source)

    def finish(self, sweep: Sequence[Evidence]) -> None:
        if self.parent:
            self.client.log_metric(self.parent, "models", len(sweep))
            self.client.log_metric(self.parent, "validated", sum(e.validated for e in sweep))
            self.client.set_terminated(self.parent)


def _experiment(registry: Registry) -> str:
    client, name = registry.client, registry.stored(EXPERIMENT)
    if (found := client.get_experiment_by_name(name)) is None:
        location = (registry.folder / ARTIFACTS).as_uri() if registry.folder else None
        kind = {"mlflow.experimentKind": "custom_model_development"}
        return str(client.create_experiment(name, location, kind))
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)


def _digest(folder: Path) -> str:
    """A hash of the folder's files. They are sorted by name, as Windows sorts paths otherwise."""
    digest = hashlib.sha256()
    for file in sorted(folder.iterdir(), key=lambda file: file.name):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def _scores(evidence: Evidence) -> dict[str, float]:
    """The level's scores per person under plain names, and the others with a prefix."""
    scores: dict[str, float] = {"participants": evidence.participants}
    scores["chance"] = evidence.level.chance
    if evidence.p_unadjusted is not None:
        scores["p_unadjusted"] = evidence.p_unadjusted
    if evidence.change:
        scores |= {f"change_{name}": x for name, x in evidence.change}
    for prefix, part in (("", evidence.level), ("value_", evidence.value)):
        if part is None:
            continue
        groups = {"": part.per_person, "epoch_": part.per_epoch}
        groups |= {f"{name}_": baseline for name, baseline in part.baselines.items()}
        for group, own in groups.items():
            scores |= {group + name: x for name, x in own if isinstance(x, float)}
        for name, (low, high) in part.intervals.items():
            scores |= {f"{name}_low": low, f"{name}_high": high}
        scores |= {f"{prefix}p_value": part.p_value, f"{prefix}q_value": part.q_value}
    return scores


def _package(folder: Path, destination: Path, recipe: AnyRecipe) -> None:
    """MLflow's ONNX flavour, with the recipe and the model's other files beside it."""
    import mlflow.onnx
    import numpy as np
    import onnx
    import onnxruntime
    from mlflow.models import ModelSignature
    from mlflow.types import Schema, TensorSpec

    def schema(value: onnx.ValueInfoProto) -> Schema:
        shape = [dim.dim_value or -1 for dim in value.type.tensor_type.shape.dim]
        return Schema([TensorSpec(np.dtype(np.float32), tuple(shape), value.name)])

    model = onnx.load(folder / MODEL_FILE)
    mlflow.onnx.save_model(
        model,
        destination,
        signature=ModelSignature(schema(model.graph.input[0]), schema(model.graph.output[0])),
        # Inferring them would start a process for each model.
        pip_requirements=[f"{m.__name__}=={m.__version__}" for m in (onnx, onnxruntime)],
        onnx_execution_providers=["CPUExecutionProvider"],
        save_as_external_data=False,
        metadata={"format": recipe.format},
    )
    shutil.copytree(folder, destination, copy_function=shutil.copyfile, dirs_exist_ok=True)
