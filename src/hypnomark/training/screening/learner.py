"""What all learners of a feature table share. A subclass only says how one model is fitted."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from hypnomark.core.stages import POOLED
from hypnomark.errors import InputError
from hypnomark.evaluation.baselines import standardised
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.contrasts import centred
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.folds import Split, deal, make_splits, strata
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Grouping, renumber
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.settings import ScreeningEvaluation
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.models.recipe import Feature, TableSpecification, TrainingLog
from hypnomark.training.ensemble import Ensemble, OutputScale, averaged
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner
from hypnomark.training.row_models import LabelledRows, RowModel
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.training.screening.table import FeatureTable, TableStudy, losses
from hypnomark.training.trained import SearchSummary, TrainedModel

_ENOUGH_TO_CHOOSE = 500
"""People. Inner folds past that many would add time and little certainty."""
_LEAST_FOR_HOLDOUT = 20
_PROBE_ROWS = 64
_IMPORTANCE_CELLS = 40_000_000


@dataclass(frozen=True)
class NestedSplit(Split):
    """A split, with inner folds of its training people in which to make any choice."""

    inner: Sequence[Split]
    seed: int


@dataclass(frozen=True)
class TableModels:
    """What a subclass fitted on one split. The answer is the weighted sum of `chosen`."""

    chosen: Mapping[str, RowModel]
    """By name, with the best first."""
    weights: Sequence[float]
    settings: Mapping[str, str] = field(default_factory=dict)
    baselines: Mapping[str, Callable[[Floats], Floats]] = field(default_factory=dict)
    curves: Mapping[str, dict[str, list[float]]] = field(default_factory=dict)

    def predict(self, inputs: Floats) -> Floats:
        pairs = zip(self.weights, self.chosen.values(), strict=True)
        return np.sum([weight * model.predict(inputs) for weight, model in pairs], axis=0)


class TableFit(Fit):
    """One split's models of a table."""

    models: tuple[str, ...]
    settings: dict[str, str]
    expected: Floats
    """Their outputs for the learner's probe."""
    importance: Floats | None


@dataclass(frozen=True)
class TableLearner(Learner[TableFit]):
    """A model of one target from a table's rows."""

    reads = TableStudy
    fit_type = TableFit
    suffix: ClassVar[str] = ""
    """What follows the target's name in the model's."""

    name: str
    table: FeatureTable
    rows: Integers
    """The places of the table's rows among the study's."""
    columns: tuple[Feature, ...]
    covariates: tuple[str, ...]
    train: ScreeningTrain
    evaluation: ScreeningEvaluation

    @abstractmethod
    def fit_models(self, table: FeatureTable, split: NestedSplit) -> TableModels:
        """Fit on the split's training people. `table` is on the scale that suits them."""

    @property
    def trials(self) -> int:
        """How many settings it tries in each fold."""
        return 0

    @property
    def plugins(self) -> Mapping[str, str]:
        """The digest of each plug-in that it tries."""
        return {}

    @classmethod
    def plan(cls, study: TableStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        stems, learners = model_stems([x.target.name for x in study.questions]), []
        for question in study.questions:
            rows = np.flatnonzero(question.target.known)
            asked = question.of_visits(rows)
            learner = cls(
                name=stems[question.target.name] + cls.suffix,
                table=FeatureTable(study.inputs[rows], asked.target, asked.person_of_visit),
                rows=rows,
                columns=study.columns,
                covariates=tuple(covariate.name for covariate in question.covariates),
                train=study.train,
                evaluation=study.evaluation,
            )
            learners.append(learner)
        return learners

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def person_of_row(self) -> Integers:
        return self.table.person_of_row

    @property
    def probe(self) -> Floats:
        """Some rows to check the exported model on, one of them with missing cells."""
        inputs = self.table.inputs
        probe = inputs[:: -(-len(inputs) // _PROBE_ROWS)].copy()
        probe[0, ::2] = np.nan
        return probe

    def depends_on(self) -> object:
        folding = self.evaluation.model_dump(exclude={"permutations", "max_q"})
        return replace(self, evaluation=ScreeningEvaluation(**folding)), self.plugins

    def batches(self) -> list[Batch]:
        """Give each split a batch of its own, since a search in one may take minutes."""
        rng = np.random.default_rng(self.train.seed)
        is_holdout = self.evaluation.split == "holdout"
        splits = [self._holdout_split(rng)] if is_holdout else self._nested_splits(rng)
        return [Batch([split], np.random.default_rng(split.seed)) for split in splits]

    def _holdout_split(self, rng: np.random.Generator) -> NestedSplit:
        classes = self.table.strata
        if np.bincount(classes).min() < _LEAST_FOR_HOLDOUT:
            raise InputError(
                f"params.yaml: a 70/20/10 split needs {_LEAST_FOR_HOLDOUT} people in each class or "
                f"third of {self.table.target.name}. Set `evaluation.split: nested`."
            )
        tenths = deal(np.arange(len(classes)), classes, 10, rng)
        if len(tenths) < 10:
            raise InputError(
                f"params.yaml: a 70/20/10 split needs 10 families, and {self.table.target.name} "
                f"has results from {len(tenths)}. Set `evaluation.split: nested`."
            )
        inner = Split(np.concatenate(tenths[:7]), np.concatenate(tenths[7:9]))
        return NestedSplit(inner.train, tenths[9], [inner], self.train.seed)

    def _nested_splits(self, rng: np.random.Generator) -> list[NestedSplit]:
        table, settings = self.table, self.evaluation
        people = np.arange(len(table.strata))
        repeats, outer = settings.repeats_for(len(people)), []
        for _ in range(repeats):
            outer += make_splits(people, table.strata, settings.folds, rng)
        nested = []
        for split in outer + [Split(people, people[:0])] * repeats:
            classes = strata(table.target, table.person_of_row, split.train)
            inner = make_splits(split.train, classes, settings.inner_folds, rng)
            needed, seed = -(-_ENOUGH_TO_CHOOSE // len(inner[0].test)), int(rng.integers(2**31))
            nested.append(NestedSplit(split.train, split.test, inner[:needed], seed))
        return nested

    def fit(self, batch: Batch) -> list[TableFit]:
        (split,) = batch.splits
        assert isinstance(split, NestedSplit)
        table = self.table.scaled_for(split.train)
        fitted = self.fit_models(table, split)
        tested = table.rows_of(split.test)
        pairs = list(zip(fitted.weights, fitted.chosen.values(), strict=True))
        is_tested = bool(split.test.size)
        is_served = not is_tested or self.evaluation.split == "holdout"
        members = tuple(replace(model.member, weight=weight) for weight, model in pairs)
        fit = TableFit(
            outputs=table.held_out(fitted.predict, split) if is_tested else None,
            baselines={
                k: table.held_out(x, split) for k, x in fitted.baselines.items() if is_tested
            },
            members=members if is_served else (),
            curves=dict(fitted.curves),
            models=tuple(fitted.chosen),
            settings=dict(fitted.settings),
            expected=fitted.predict(self.probe) + sum(w * model.rounding for w, model in pairs),
            importance=_importance(fitted.predict, tested, batch.rng) if is_tested else None,
        )
        return [fit]

    def models(self, validation: CrossValidation[TableFit]) -> Iterator[TrainedModel]:
        table, served, outputs = self.table, validation.served, validation.outputs
        people = renumber(table.person_of_row[validation.rows])
        target = table.target.of_visits(validation.rows)
        # As with recordings, nights that share one result are one visit, and are scored together.
        if centred(target.codes(), people).any():
            grouping = Grouping.one_row_per_visit(people)
        else:
            grouping = Grouping(visit_of_row=people, person_of_visit=np.unique(people))
        target = target.of_visits(np.unique(grouping.visit_of_row, return_index=True)[1])

        rng = np.random.default_rng(self.train.seed)
        predictions = predictions_from(outputs, target, grouping)
        others = {k: predictions_from(x, target, grouping) for k, x in validation.baselines.items()}
        protocol = self.evaluation.protocol(len(table.strata))
        scores = score(predictions, outputs, grouping, others, protocol, rng)

        training_people = self.batches()[-1].splits[0].train  # those of the served model
        training, trained_on, output_scale = table.rows_of(training_people), None, None
        if training.values is not None:
            trained_on = (training.values, training.weights)
            output_scale = OutputScale.of_value(table.scaled_for(training_people).scale)
        curves = validation.mean_curves()
        yield TrainedModel(
            specification=TableSpecification(
                name=self.name,
                target=target.name,
                stage=POOLED,
                architecture=" + ".join(sorted({name for fit in served for name in fit.models})),
                inputs=self.columns,
                **dict(readout_for(outputs, grouping, target, rng, trained_on)),
            ),
            ensemble=Ensemble(
                averaged([fit.members for fit in served]),
                output_scale,
                self.probe,
                np.mean([fit.expected for fit in served], axis=0),
            ),
            scored=ScoredModel(
                POOLED,
                predictions.of_visits(grouping.visit_of_row),
                scores,
                self._eeg_features(validation.rows),
            ),
            log=self._log(served, curves),
            inputs=Inputs(self.familiarity()),
            importance=np.mean(
                [x.importance for x in validation.folds if x.importance is not None], axis=0
            ),
            search=SearchSummary(
                wins=Counter(fit.models[0] for fit in validation.folds),
                trials=self._trials_of(served),
                curves=curves,
            ),
        )

    def _trials_of(self, served: Sequence[TableFit]) -> int:
        """Return how many settings were tried for the winner. A plug-in has none to try."""
        return 0 if any(fit.models[0] in self.plugins for fit in served) else self.trials

    def familiarity(self) -> Familiarity:
        """Return the check for rows that are unlike the training people's."""
        grouping = Grouping.one_row_per_visit(self.table.person_of_row)
        rng = np.random.default_rng(0)
        return familiarity_of(self.table.inputs, grouping, rng, rounded=True, logs=True)

    def _eeg_features(self, rows: Integers) -> EegFeatures:
        """Return the columns to test. A covariate may be an input, but is not what the EEG adds."""
        of_eeg = [feature.column not in self.covariates for feature in self.columns]
        cells = self.table.inputs[rows][:, of_eeg].astype(float)
        return EegFeatures(self.rows[rows], standardised(cells, np.ones(len(rows), bool)))

    def _log(
        self, served: Sequence[TableFit], curves: Mapping[str, Mapping[str, tuple[float, ...]]]
    ) -> TrainingLog:
        parameters = {
            "trials": str(self._trials_of(served)),
            "seed": str(self.train.seed),
            "split": self.evaluation.split,
        }
        used = {name for fit in served for name in fit.models}
        parameters |= {f"plugin_{name}": x for name, x in self.plugins.items() if name in used}
        for k, fit in enumerate(served):
            parameters[f"search{k}"] = f"{' + '.join(fit.models)} {fit.settings}"
        return TrainingLog(
            parameters=parameters,
            curves={
                f"{network}_{name}": curve
                for network, of_network in curves.items()
                for name, curve in of_network.items()
            },
        )


def _importance(
    predict: Callable[[Floats], Floats], tested: LabelledRows, rng: np.random.Generator
) -> Floats:
    """Return for each column the rise in loss when it is empty, and so takes the training mean."""
    columns = tested.inputs.shape[1]
    most_rows = max(50, _IMPORTANCE_CELLS // columns**2)
    rows = tested[rng.permutation(len(tested.levels))[:most_rows]]

    def loss(inputs: Floats) -> float:
        return float(losses(predict(inputs), rows).mean())

    without = [loss(np.where(np.arange(columns) == k, np.nan, rows.inputs)) for k in range(columns)]
    return np.array(without) - loss(rows.inputs)
