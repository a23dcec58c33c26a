"""Write each trained model as a folder that ONNX Runtime can serve."""

from collections.abc import Iterator, Mapping
from itertools import chain

import torch

from hypnomark.artifacts.build import Build, Sweep, Trained
from hypnomark.execution.cache import prune
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import progress, say
from hypnomark.foundation.study import Study
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import (
    INPUTS_FILE,
    MODEL_FILE,
    RECIPE_FILE,
    ROSTER_FILE,
    SALIENCY_FILE,
    TRAINING_FILE,
    Roster,
)
from hypnomark.params import AnyParams, Params, StagingParams
from hypnomark.prediction.linked_stager import borrowed_stager
from hypnomark.training.export.ensemble import Ensemble
from hypnomark.training.export.exporter import TOLERANCE, Exporter
from hypnomark.training.export.members import export_members
from hypnomark.training.records import MarkerRecord, MembersRecord, ModelRecord

Folders = Iterator[tuple[str, Mapping[str, bytes | str]]]


def run(study: Study, params: AnyParams) -> None:
    torch.set_num_threads(1)
    build = Build(study)
    count = len(build.file(build.training).read(Trained).models)
    exported = _markers(build, params) if isinstance(params, Params) else _members(build, params)
    folders = progress(exported, count, "Exporting models")
    borrowed = borrowed_stager(study, params.staging.study) if isinstance(params, Params) else {}
    written = []
    for name, files in chain(folders, borrowed.items()):
        for file, content in files.items():
            written.append(build.models / name / file)
            atomic.write(written[-1], content)
    prune(build.models, written)
    say(f"{count} models exported, each within {TOLERANCE:g} of the trained one.")


def _markers(build: Build, params: Params) -> Folders:
    sweep, exporter = build.file(build.training).read(Sweep), Exporter()
    networks: dict[str, dict[str, bytes | str]] = {}
    for name, model in sweep.models.items():  # The nights come last.
        file = build.file(build.training, model.file)
        record, arrays = file.read_with_arrays(MarkerRecord)
        update = {
            "evidence": model.evidence,
            "rename": params.channels.rename,
            "cleaning": sweep.cleaning,
        }
        recipe, copies = record.recipe, networks.setdefault(record.recipe.target, {})
        files: dict[str, bytes | str] = {
            INPUTS_FILE: Inputs.from_arrays(arrays, "inputs/").to_bytes(),
            RECIPE_FILE: recipe.model_copy(update=update).model_dump_json(indent=2),
        }
        if recipe.night:
            night = file.read_with_arrays(MembersRecord)[0]
            files[MODEL_FILE] = export_members(exporter, name, night.members, arrays, night.scale)
            files |= copies
        else:
            ensemble = Ensemble(arrays, file.read_with_arrays(ModelRecord)[0].network)
            files[MODEL_FILE] = exporter.answers(name, ensemble, arrays["probe"])
            files[SALIENCY_FILE] = exporter.gradient(name, ensemble, arrays["probe"])
            copies |= {f"{recipe.stage}.{own}": content for own, content in files.items()}
        roster = Roster(vault=build.vault.id, people=model.people).model_dump_json()
        yield name, files | {TRAINING_FILE: record.log.model_dump_json(), ROSTER_FILE: roster}


def _members(build: Build, params: AnyParams) -> Folders:
    exporter = Exporter()
    for name, model in build.file(build.training).read(Trained).models.items():
        record, arrays = build.file(build.training, model.file).read_with_arrays(MembersRecord)
        update: dict[str, object] = {"evidence": model.evidence}
        files: dict[str, bytes | str] = {}
        if isinstance(params, StagingParams):
            update["rename"] = params.channels.rename
        else:
            files[INPUTS_FILE] = Inputs.from_arrays(arrays, "inputs/").to_bytes()
            files[ROSTER_FILE] = Roster(vault=build.vault.id, people=model.people).model_dump_json()
        yield (
            name,
            files
            | {
                MODEL_FILE: export_members(exporter, name, record.members, arrays, record.scale),
                RECIPE_FILE: record.recipe.model_copy(update=update).model_dump_json(indent=2),
                TRAINING_FILE: record.log.model_dump_json(),
            },
        )
