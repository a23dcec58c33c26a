"""A lab's own learner in a marker study. It reads the night's columns, and no network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.folds import Split
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Grouping, equal_shares, renumber
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.inputs import Inputs
from hypnomark.models.night.columns import NightFeatures
from hypnomark.training.catalogue import learns_numbers
from hypnomark.training.learner import CrossValidation
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.night.reading import as_served, reading_for
from hypnomark.training.night.summary_learner import SummaryFit, SummaryLearner
from hypnomark.training.plugin_models import fit_plugin
from hypnomark.training.screening.table import FeatureTable
from hypnomark.training.trained import TrainedModel


@dataclass(frozen=True)
class NightPlugin(SummaryLearner):
    """One plug-in's model of one target. It goes through the gate with the target's others."""

    turn = 1  # After the night's model, as this file's name sorts after that one's.

    plugin: str
    plugin_digest: str
    nights: NightFeatures

    @classmethod
    def plan(cls, study: MarkerStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        """Plan a model for each target that has a night's model, by each plug-in of its kind."""
        of_nights = {x.scored.target: x.scored for x in trained.values() if x.scored.stage == NIGHT}
        if not study.train.learners or not of_nights:
            return []
        reading = reading_for(study)
        all_nights = NightFeatures.of(study.data.summaries, reading, study.contract.montage)
        stems, learners = model_stems([target.name for target in study.targets]), []
        for plugin, digest in study.train.plugins().items():
            for target in study.targets:
                is_number = target.values is not None
                if target.name not in of_nights or learns_numbers(plugin) != is_number:
                    continue
                visits = of_nights[target.name].tested[0].visits
                nights = all_nights.of_visits(visits)
                learner = cls(
                    name=f"{stems[target.name]}-{NIGHT}-{plugin}",
                    target=target.of_visits(visits),
                    people=renumber(study.data.person_of_visit[visits]),
                    visits=visits,
                    epochs=int(nights.epochs.sum()),
                    reading=as_served(nights, network_stages=()),
                    plugin=plugin,
                    plugin_digest=digest,
                    nights=nights,
                    **cls.settings_of(study),
                )
                learners.append(learner)
        return learners

    def _references(self, people: Integers) -> dict[str, Floats]:
        """Return the mean covariances and phases of these people, from which all are measured."""
        return self.nights.references(equal_shares(self.people) * np.isin(self.people, people))

    def fit_split(self, split: Split) -> SummaryFit:
        inputs = self.nights.table(self._references(split.train)).astype(np.float32)
        table = FeatureTable(inputs, self.target, self.people).scaled_for(split.train)
        rows = table.rows_of(split.train)
        model = fit_plugin(self.plugin, rows, len(self.target.classes), self.seed)
        return SummaryFit.of(model, table, split)

    def models(self, validation: CrossValidation[SummaryFit]) -> Iterator[TrainedModel]:
        references = self._references(self.people)
        table = self.nights.table(references).astype(np.float32)
        grouping, rng = Grouping.one_row_per_visit(self.people), np.random.default_rng(self.seed)
        # The night's model already puts these columns to the test of association. Adding them
        # again would shift that test's weights.
        no_columns = EegFeatures(self.visits, table[:, :0], families=np.zeros(0, int))
        yield self.trained_model(
            validation,
            architecture=self.plugin,
            table=table,
            tested=no_columns,
            inputs=Inputs(familiarity_of(table, grouping, rng), references),
            parameters={f"plugin_{self.plugin}": self.plugin_digest},
        )


LEARNER = NightPlugin
