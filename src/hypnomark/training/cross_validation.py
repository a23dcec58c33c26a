"""The one loop that trains every kind of model: fit each split, pool the outputs, keep the result.

The work is spread over the cores or a cluster. Each finished piece is stored under a digest of all
that it depends on, so a later run redoes only what has changed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic

import numpy as np
import torch

from hypnomark.evaluation.outputs import Outputs
from hypnomark.execution.cache import digest
from hypnomark.execution.workers import run_all
from hypnomark.foundation.arrays import Booleans
from hypnomark.foundation.schema import Record
from hypnomark.training.learner import Batch, CrossValidation, F, Learner
from hypnomark.training.learners import learner_types
from hypnomark.training.trained import TrainedModel
from hypnomark.vault import SealedFile


def cross_validate(learner: Learner[F]) -> CrossValidation[F]:
    """Fit all of a learner's splits in this process, and store nothing."""
    batches = learner.batches()
    return _pool(learner, batches, [_fit(learner, batch) for batch in batches])


def _fit(learner: Learner[F], batch: Batch) -> list[F]:
    torch.set_num_threads(1)  # Or the result would depend on the machine's cores.
    return learner.fit(batch)


def _pool(
    learner: Learner[F], batches: Sequence[Batch], fits_by_batch: Sequence[Sequence[F]]
) -> CrossValidation[F]:
    """Part the folds from the fits that are served, and average the folds' held-out outputs."""
    splits = [split for batch in batches for split in batch.splits]
    pairs = list(zip(splits, (fit for fits in fits_by_batch for fit in fits), strict=True))
    tested = [split for split in splits if split.test.size]
    folds = [fit for split, fit in pairs if split.test.size]
    test_rows = [np.isin(learner.person_of_row, split.test) for split in tested]
    return CrossValidation(
        splits=tested,
        folds=folds,
        served=[fit for split, fit in pairs if not split.test.size] or folds,
        rows=np.flatnonzero(np.any(test_rows, axis=0)),
        outputs=_mean_over_repeats(test_rows, [fit.outputs for fit in folds if fit.outputs]),
        baselines={
            name: _mean_over_repeats(test_rows, [fit.baselines[name] for fit in folds])
            for name in folds[0].baselines
        },
    )


def _mean_over_repeats(test_rows: Sequence[Booleans], outputs: Sequence[Outputs]) -> Outputs:
    """Average each row's outputs over the folds that held it out. Other rows are left out."""
    raw, training_means = np.zeros((2, len(test_rows[0]), outputs[0].raw.shape[1]))
    for rows, of_fold in zip(test_rows, outputs, strict=True):
        raw[rows] += of_fold.raw
        training_means[rows] += of_fold.training_means
    repeats = np.sum(test_rows, axis=0)
    held_out = repeats > 0
    divisor = repeats[held_out, None]
    return Outputs(raw[held_out] / divisor, training_means[held_out] / divisor)


class _Fits(Record, Generic[F]):
    """One batch's fits, as they are stored."""

    fits: list[F]


@dataclass(frozen=True)
class _Task:
    """A learner, and the files that its work is stored in."""

    learner: Learner
    model_files: dict[str, SealedFile]
    batch_files: list[SealedFile]
    """Empty for a learner with one batch, which is fitted and finished in one go."""


@dataclass(frozen=True)
class Training:
    """A study's trained models by name, without their weights, and where they are stored whole."""

    models: dict[str, TrainedModel]
    files: dict[str, SealedFile]
    batch_files: list[SealedFile]

    @property
    def paths(self) -> list[Path]:
        """Every file that a later run can reuse."""
        return [file.path for file in (*self.files.values(), *self.batch_files)]


def train_study(study: object, file_for: Callable[[str], SealedFile]) -> Training:
    """Train every model that any learner plans for this study's data.

    `file_for` gives the encrypted file in which to store the work that has a given key.
    """
    done = Training({}, {}, [])
    for kind in learner_types(type(study)):
        tasks = [_task(learner, file_for) for learner in kind.plan(study, done.models)]
        unfinished = [t for t in tasks if not all(x.is_whole() for x in t.model_files.values())]
        batches = [
            (task.learner, index, file)
            for task in unfinished
            for index, file in enumerate(task.batch_files)
            if not file.is_whole()
        ]
        run_all(_fit_and_store, batches, "Fitting folds")
        run_all(_finish_and_store, unfinished, "Training models")
        for task in tasks:
            done.files.update(task.model_files)
            done.batch_files.extend(task.batch_files)
            for name, file in task.model_files.items():
                done.models[name] = _without_weights(file.read(TrainedModel))
    return done


def _without_weights(model: TrainedModel) -> TrainedModel:
    """Drop what only export needs. Dozens of large networks would fill the memory."""
    return model.model_copy(update={"ensemble": replace(model.ensemble, members=())})


def _task(learner: Learner, file_for: Callable[[str], SealedFile]) -> _Task:
    """Name a learner's files after the digest of what it depends on."""
    key, count = digest(learner.names, learner.depends_on()), len(learner.batches())
    return _Task(
        learner,
        model_files={name: file_for(f"{key} model {name}") for name in learner.names},
        batch_files=[file_for(f"{key} batch {k}") for k in range(count)] if count > 1 else [],
    )


def _stored_type(learner: Learner) -> type[_Fits]:
    return _Fits[learner.fit_type]  # type: ignore[name-defined]


def _fit_and_store(task: tuple[Learner, int, SealedFile]) -> None:
    """Fit the learner's batch that has this index, and store the fits."""
    learner, index, file = task
    file.write(_stored_type(learner)(fits=_fit(learner, learner.batches()[index])))


def _finish_and_store(task: _Task) -> None:
    """Pool a learner's stored batches, or fit its only batch, and store the resulting models."""
    learner = task.learner
    if task.batch_files:
        fits = [file.read(_stored_type(learner)).fits for file in task.batch_files]
        validation = _pool(learner, learner.batches(), fits)
    else:
        validation = cross_validate(learner)
    for model in learner.models(validation):
        task.model_files[model.specification.name].write(model)
