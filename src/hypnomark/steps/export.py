"""Write each trained model as a folder that ONNX Runtime can serve."""

import torch

from hypnomark import atomic
from hypnomark.export.ensemble import Ensemble
from hypnomark.export.exporter import TOLERANCE, Exporter
from hypnomark.inputs import Inputs
from hypnomark.params import Params
from hypnomark.recipe import INPUTS_FILE, MODEL_FILE, RECIPE_FILE, SALIENCY_FILE, TRAINING_FILE
from hypnomark.steps.artifacts import Build, Sweep
from hypnomark.steps.caching import prune
from hypnomark.steps.workers import progress, say
from hypnomark.study import Study
from hypnomark.training.records import ModelRecord


def run(study: Study, params: Params) -> None:
    torch.set_num_threads(1)
    build, exporter, written = Build(study), Exporter(), []
    sweep = build.file(build.training).read(Sweep)
    models = sweep.models
    for name, model in progress(models.items(), len(models), "Exporting models"):
        record, arrays = build.file(build.training, model.file).read_with_arrays(ModelRecord)
        recipe = record.recipe.model_copy(
            update={
                "evidence": model.evidence,
                "rename": params.channels.rename,
                "cleaning": sweep.cleaning,
            }
        )
        ensemble = Ensemble(arrays, record.network)
        files: dict[str, bytes | str] = {
            MODEL_FILE: exporter.answers(name, ensemble, arrays["probe"]),
            SALIENCY_FILE: exporter.gradient(name, ensemble, arrays["probe"]),
            INPUTS_FILE: Inputs.from_arrays(arrays, "inputs/").to_bytes(),
            RECIPE_FILE: recipe.model_dump_json(indent=2),
            TRAINING_FILE: record.log.model_dump_json(),
        }
        for file, content in files.items():
            written.append(build.models / name / file)
            atomic.write(written[-1], content)
    prune(build.models, written)
    say(f"{len(models)} models exported, each within {TOLERANCE:g} of torch.")
