"""A search among a table's models. It runs whole inside each fold, so its score is honest."""

from collections.abc import Callable, Mapping

from hypnomark.foundation.arrays import Floats
from hypnomark.training.row_models import RowModel
from hypnomark.training.screening.learner import NestedSplit, TableLearner, TableModels
from hypnomark.training.screening.search import fit_model, search
from hypnomark.training.screening.table import FeatureTable


class TableSearch(TableLearner):
    """Averages the tuned winner with the models that came close. Each untuned one is a baseline."""

    @property
    def trials(self) -> int:
        return self.train.trials if self.table.target.values is None else 0

    @property
    def plugins(self) -> Mapping[str, str]:
        tried = self.train.models if self.table.target.values is None else self.train.value_models
        return {name: digest for name, digest in self.train.plugins().items() if name in tried}

    def fit_models(self, table: FeatureTable, split: NestedSplit) -> TableModels:
        (winner, *close), contenders = search(table, split.inner, self.train, split.seed)
        tested = table.rows_of(split.test)
        needed = list(contenders) if split.test.size else [contender.model for contender in close]
        untuned = {
            name: fit_model(table, split.train, name, {}, self.train, split.seed, watch=tested)
            for name in needed
        }
        tuned = fit_model(table, split.train, winner.model, winner.settings, self.train, split.seed)
        return TableModels(
            chosen={winner.model: tuned} | {x.model: untuned[x.model] for x in close},
            weights=[1 / (x.temperature * (1 + len(close))) for x in (winner, *close)],
            settings={name: f"{value:.3g}" for name, value in winner.settings.items()},
            baselines={
                name: _tempered(model, contenders[name].temperature)
                for name, model in untuned.items()
            },
            curves={name: model.curves for name, model in untuned.items() if model.curves},
        )


def _tempered(model: RowModel, temperature: float) -> Callable[[Floats], Floats]:
    return lambda inputs: model.predict(inputs) / temperature


LEARNER = TableSearch
