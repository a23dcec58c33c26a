"""Train each stager in folds by person, and compare it with the default stager."""

from functools import partial

import numpy as np

from hypnomark.artifacts.build import Build, FeatureIndex, StagingSweep, SweepModel
from hypnomark.artifacts.metric_files import write_metrics
from hypnomark.artifacts.staging_data import load_nights
from hypnomark.core.stages import POOLED, STAGES
from hypnomark.errors import InputError
from hypnomark.evaluation.stagers import assess, judge
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import StagerRecipe, TrainingLog
from hypnomark.params import StagingParams
from hypnomark.training.nested import mean_curves
from hypnomark.training.records import Member, MembersRecord
from hypnomark.training.staging import forecast
from hypnomark.training.staging.fitting import fit_stager, input_of
from hypnomark.training.staging.nights import Nights
from hypnomark.vault import SealedFile

_PROBE_EPOCHS = 32


class _Fold(Record):
    member: Member
    curves: dict[str, list[float]]
    transitions: list[list[float]] | None


def run(study: Study, params: StagingParams) -> None:
    build, train = Build(study), params.train
    index, nights = build.file(build.features).read(FeatureIndex), load_nights(build)[0]
    folds = nights.folds(params.evaluation.folds, train.seed)
    if any(len(set(nights.levels[~tested])) < 2 for tested in folds):
        raise InputError(f"{study.data}: only one person has a second stage. Ingest whole nights.")
    setting = index.model_dump_json() + train.model_dump_json(exclude={"models"})
    setting += str(len(folds)) + fingerprint(__name__, params)
    # The last of each model is trained on everybody.
    files = {
        (model, k): build.file(build.training, build.vault.name_for(model, str(k), setting))
        for model in train.models
        for k in range(len(folds) + 1)
    }
    resume(partial(_fit, build, params), {file: task for task, file in files.items()}, "Training")

    records = [
        _gather(build, params, nights, model, [files[model, k] for k in range(len(folds) + 1)])
        for model in train.models
    ]
    judged = judge([record.recipe.evidence for record in records], params.evaluation.max_q)
    question = build.vault.name_for(index.model_dump_json(), params.evaluation.model_dump_json())
    each = list(nights.each(np.ones(len(nights.levels), bool)))
    sweep = StagingSweep(
        simulated=index.simulated,
        models={
            record.recipe.name: SweepModel(
                file=record.recipe.name,
                evidence=e.model_copy(update={"simulated": index.simulated, "question": question}),
            )
            for record, e in zip(records, judged, strict=True)
        },
        forecast=forecast.evaluate(
            [nights.timeline(rows) for rows in each],
            np.array([nights.person[rows[0]] for rows in each]),
            len(folds),
        ),
    )
    build.file(build.training).write(sweep)
    kept = [*files.values(), *(build.file(build.training, x) for x in ("index", *sweep.models))]
    prune(build.training, [file.path for file in kept])
    write_metrics(study, sweep, [record.log.curves for record in records])
    say(f"{sum(e.validated for e in judged)} of {len(judged)} stagers may replace the default.")


def _fit(build: Build, params: StagingParams, task: tuple[str, int]) -> Stored:
    model, fold = task
    nights, inputs = load_nights(build, input_of(model))
    folds = nights.folds(params.evaluation.folds, params.train.seed)
    tested = [*folds, np.zeros(len(inputs), bool)][fold]
    fitted = fit_stager(model, inputs, nights, tested, params.train)
    learnt, arrays = fitted.learnt, {"held_out": fitted.probabilities}
    if not tested.any():
        probe = inputs[:: -(-len(inputs) // _PROBE_EPOCHS)].astype(np.float32)
        arrays = {f"member0/{name}": array for name, array in learnt.arrays.items()}
        arrays |= {"probe": probe, "expected": learnt.scores(probe)}
    moves = None if fitted.moves is None else fitted.moves.tolist()
    return _Fold(member=learnt.member, curves=learnt.curves, transitions=moves), arrays


def _gather(
    build: Build, params: StagingParams, nights: Nights, model: str, files: list[SealedFile]
) -> MembersRecord:
    *folds, (final, arrays) = (file.read_with_arrays(_Fold) for file in files)
    held_out = np.zeros((len(nights.levels), len(STAGES)), np.float32)
    tested = nights.folds(params.evaluation.folds, params.train.seed)
    for rows, (_, own) in zip(tested, folds, strict=True):
        held_out[rows] = own["held_out"]
    parameters = params.train.model_dump(exclude={"models", "network"}) | {"model": model}
    parameters |= params.train.network.model_dump() if final.member.network else {}
    curves = [fold.curves for fold, _ in folds if "held_out_loss" in fold.curves]
    record = MembersRecord(
        recipe=StagerRecipe(
            name=f"stager-{model}",
            target="sleep stage",
            stage=POOLED,
            classes=STAGES,
            architecture=model,
            evidence=assess(nights, held_out, params.evaluation, params.train.seed),
            leads=params.contract.electrodes,
            input=input_of(model),
            transitions=final.transitions,
            wake_minutes=params.nights.wake_minutes,
        ),
        log=TrainingLog(
            parameters={name: str(value) for name, value in parameters.items()},
            curves=mean_curves(curves) if curves else {},
        ),
        members=(final.member,),
    )
    build.file(build.training, record.recipe.name).write(record, arrays | {"held_out": held_out})
    return record
