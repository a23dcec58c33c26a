"""One job of the sweep: train, assess and pack the models that share a network."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.features.images import distinct_cells
from hypnomark.foundation.arrays import Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import Recipe, TrainingLog
from hypnomark.training.assessment import assess_network
from hypnomark.training.fitting import Candidate, Problem
from hypnomark.training.nested import cross_validate
from hypnomark.training.records import ModelRecord, TrainedModel
from hypnomark.training.settings import TrainSettings
from hypnomark.validation import Contract

_PROBE_EPOCHS = 48


@dataclass(frozen=True)
class Job:
    names: tuple[str, ...]
    """A model's name for each of the problem's targets."""
    stage: str
    problem: Problem
    contract: Contract
    train: TrainSettings
    evaluation: EvaluationSettings
    visits: Integers
    """The places of the problem's visits among the study's."""

    def visits_of(self, name: str) -> Integers:
        return self.visits[self.problem.targets[self.names.index(name)].known]


def run_job(job: Job) -> Iterator[TrainedModel]:
    """The result depends on the job alone, not on the worker or on what else it has run."""
    torch.set_num_threads(1)
    problem = job.problem
    rng = np.random.default_rng([job.train.seed, zlib.crc32(" ".join(job.names).encode())])
    candidates = [
        Candidate(feature_set, network)
        for feature_set in problem.features.sets
        for network in job.train.networks()
    ]
    validation = cross_validate(problem, candidates, job.evaluation, rng)
    chosen, first = validation.chosen, validation.members[0]
    images = problem.images(chosen.feature_set)
    cells = distinct_cells(images, problem.features.planes(chosen.feature_set))
    familiarity = familiarity_of(cells, problem.sample, np.random.default_rng(job.train.seed))
    inputs = Inputs(familiarity, problem.references(chosen.feature_set))
    probe = images[np.unique(np.linspace(0, len(images) - 1, _PROBE_EPOCHS).astype(int))]
    parameters = chosen.network.model_dump() | job.evaluation.model_dump(
        exclude={"max_q", "permutations"}
    )
    parameters |= job.train.model_dump(exclude={"network", "search", "stages", "night"})
    parameters |= {"feature_set": chosen.feature_set, "candidates": len(candidates)}
    log = TrainingLog(
        parameters={name: str(value) for name, value in parameters.items()},
        curves=validation.curves,
    )
    for index, (target, head) in enumerate(zip(problem.targets, problem.heads, strict=True)):
        assessment, arrays = assess_network(problem, index, validation, job.evaluation, rng)
        recipe = Recipe(
            name=job.names[index],
            target=target.name,
            stage=job.stage,
            contract=job.contract,
            features=problem.features.only(chosen.feature_set),
            feature_set=chosen.feature_set,
            architecture=chosen.network.architecture,
            **dict(assessment.readout),
            evidence=assessment.evidence,
        )
        own = slice(head.start, head.stop)
        offset = first.offset[own].copy()
        if head.has_value:
            offset[-1] = recipe.calibration[-1].centre
        arrays |= {
            "centre": first.scaler.mean,
            "scale": first.scaler.scale,
            "spread": first.scaler.spread,
            "offset": offset,
            "gain": first.gain[own],
            "log": first.log[own],
            "shift": first.shift[own],
            "probe": probe,
        }
        arrays |= {f"inputs/{name}": array for name, array in inputs.arrays().items()}
        for name in first.weights:
            weights = np.stack([member.weights[name] for member in validation.members])
            arrays[f"network/{name}"] = weights[:, own] if name.startswith("head.") else weights
        yield TrainedModel(ModelRecord(recipe=recipe, log=log, network=chosen.network), arrays)
