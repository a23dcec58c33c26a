"""A model that stages sleep, trained on the lab's own scored nights."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from hypnomark.core.stages import POOLED, STAGES
from hypnomark.errors import InputError
from hypnomark.evaluation import stagers
from hypnomark.evaluation.folds import Split, deal, make_splits
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.sample import equal_shares
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.recipe import StagerSpecification, TrainingLog
from hypnomark.staging.smoothing import smooth, transitions
from hypnomark.training.catalogue import module_of
from hypnomark.training.ensemble import Ensemble
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner
from hypnomark.training.row_models import LabelledRows, RowModel, fit_classifier, source_of
from hypnomark.training.staging.nights import StagingStudy
from hypnomark.training.trained import TrainedModel

_WATCHED_EPOCHS = 256
_PROBE_EPOCHS = 32
_STOPPING_FOLDS = 5


class StagerFit(Fit):
    """One split's stager. Its outputs are probabilities, after any smoothing."""

    transitions: Floats | None
    """Between the stages of its training people, if it smooths."""
    served: Ensemble | None = None


@dataclass(frozen=True)
class LabStager(Learner[StagerFit]):
    """One of the models that `train.models` lists. It has a row for each epoch."""

    reads = StagingStudy
    fit_type = StagerFit

    model: str
    study: StagingStudy

    @classmethod
    def plan(cls, study: StagingStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        return [cls(model, study) for model in study.train.models]

    @property
    def names(self) -> tuple[str, ...]:
        return (f"stager-{self.model}",)

    @property
    def person_of_row(self) -> Integers:
        return self.study.nights.person

    @property
    def input(self) -> str:
        """What it reads: a key of `staging.inputs.INPUTS`."""
        if ".signals." in module_of(self.model):
            return "signal"
        return getattr(source_of(self.model), "STAGING_INPUT", "features")

    def depends_on(self) -> object:
        study, settings = self.study, self.study.train.model_dump_json(exclude={"models"})
        return study.version, study.leads, study.wake_minutes, study.folds, settings

    def batches(self) -> list[Batch]:
        nights, seed = self.study.nights, self.study.train.seed
        people, one_stratum = np.arange(nights.n_people), np.zeros(nights.n_people, int)
        folds = make_splits(people, one_stratum, self.study.folds, np.random.default_rng(seed))
        if any(len(set(nights.levels[np.isin(nights.person, x.train)])) < 2 for x in folds):
            raise InputError("data: only one person has a second stage. Ingest whole nights.")
        splits = [*folds, Split(people, people[:0])]
        return [Batch([split], np.random.default_rng(seed)) for split in splits]

    def fit(self, batch: Batch) -> list[StagerFit]:
        (split,) = batch.splits
        nights, inputs = self.study.nights, self.study.load_inputs(self.input)
        tested = np.isin(nights.person, split.test)
        model, moves = self._fit_model(inputs, tested, batch.rng), None
        if self.study.train.smoothing == "markov":
            moves = transitions(nights.timeline(rows) for rows in nights.each(~tested))
        if not tested.any():
            probe = inputs[:: -(-len(inputs) // _PROBE_EPOCHS)].astype(np.float32)
            ensemble = Ensemble((model.member,), None, probe, model.predict(probe))
            return [StagerFit(transitions=moves, served=ensemble)]

        probabilities = np.zeros((len(tested), len(STAGES)), np.float32)
        for rows in nights.each(tested):
            probabilities[rows] = softmax(model.predict(inputs[rows]), axis=1)
            if moves is not None:
                probabilities[rows] = smooth(probabilities[rows], nights.positions[rows], moves)
        outputs = Outputs(probabilities[tested], np.zeros_like(probabilities[tested]))
        curves = {"network": model.curves} if "held_out_loss" in model.curves else {}
        return [StagerFit(outputs=outputs, curves=curves, transitions=moves)]

    def _fit_model(self, inputs: Floats, tested: Booleans, rng: np.random.Generator) -> RowModel:
        nights, settings = self.study.nights, self.study.train
        shuffled = rng.permutation(np.flatnonzero(~tested))
        people = np.unique(nights.person[shuffled])
        by_person = [shuffled[nights.person[shuffled] == person] for person in people]
        used = np.sort(np.concatenate([x[: settings.max_epochs_per_person] for x in by_person]))
        watched = rng.permutation(np.flatnonzero(tested))[:_WATCHED_EPOCHS]
        stoppers = deal(people, np.zeros(nights.n_people, int), _STOPPING_FOLDS, rng)[-1]
        return fit_classifier(
            self.model,
            LabelledRows(inputs[used], nights.levels[used], equal_shares(nights.person[used])),
            len(STAGES),
            settings.network,
            settings.seed,
            stop=np.isin(nights.person[used], stoppers) if len(people) > 1 else None,
            watch=LabelledRows(inputs[watched], nights.levels[watched], nights.weights[watched]),
        )

    def models(self, validation: CrossValidation[StagerFit]) -> Iterator[TrainedModel]:
        study, nights, (final,) = self.study, self.study.nights, validation.served
        assert final.served
        predictions = stagers.staged_epochs(nights.levels, nights.person, validation.outputs.raw)
        default = stagers.staged_epochs(nights.levels, nights.person, nights.default)
        rng = np.random.default_rng(study.train.seed)
        scores = stagers.score(predictions, default, len(validation.folds), rng)
        parameters = study.train.model_dump(exclude={"models", "network"}) | {"model": self.model}
        if final.served.members[0].network:
            parameters |= study.train.network.model_dump()
        yield TrainedModel(
            specification=StagerSpecification(
                name=self.names[0],
                target=stagers.TARGET,
                stage=POOLED,
                classes=STAGES,
                architecture=self.model,
                leads=study.leads,
                input=self.input,
                transitions=None if final.transitions is None else final.transitions.tolist(),
                wake_minutes=study.wake_minutes,
            ),
            ensemble=final.served,
            scored=ScoredModel(POOLED, predictions, scores),
            log=TrainingLog(
                parameters={name: str(value) for name, value in parameters.items()},
                curves=validation.mean_curves().get("network", {}),
            ),
        )


LEARNER = LabStager
