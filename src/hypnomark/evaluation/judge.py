"""Score held-out predictions, and test them against luck."""

import numpy as np
from scipy.special import softmax
from scipy.stats import rankdata

from hypnomark.evaluation import metrics, significance
from hypnomark.evaluation.sample import Sample, Target, mean_by_group
from hypnomark.evidence import LevelEvidence, LevelScores, ValueEvidence, ValueScores
from hypnomark.foundation.arrays import Floats


class Judge:
    def __init__(
        self,
        sample: Sample,
        target: Target,
        cells: Floats,
        permutations: int,
        rng: np.random.Generator,
    ):
        self.sample, self.target = sample, target
        people = sample.person_of_visit
        self.orders = significance.shuffles(sample.n_people, permutations, rng)
        self.resamples = significance.bootstrap_weights(people, sample.visit_weights, rng)
        self.association = significance.association_p(
            mean_by_group(cells, people), mean_by_group(target.codes(), people), self.orders
        )

    def _p_value(self, truth: Floats, predicted: Floats) -> float:
        people = self.sample.person_of_visit
        truth, ranks = (
            mean_by_group(truth, people),
            rankdata(mean_by_group(predicted, people), axis=0),
        )
        return max(self.association, significance.agreement_p(truth, ranks, self.orders))

    def level(self, outputs: Floats, rivals: dict[str, Floats]) -> LevelEvidence:
        sample, levels, classes = self.sample, self.target.levels, len(self.target.classes)

        def probabilities(rows: Floats) -> Floats:
            return softmax(rows[:, :classes], axis=1)

        def scores(rows: Floats) -> LevelScores:
            return metrics.level_scores(levels, probabilities(rows), sample.visit_weights)

        by_visit = sample.by_visit(outputs)
        indicators = np.eye(classes)[levels]
        sizes = indicators.sum(axis=0)
        return LevelEvidence(
            chance=1 / classes,
            per_person=scores(by_visit),
            per_epoch=metrics.level_scores(
                levels[sample.visit_of_epoch], probabilities(outputs), sample.epoch_weights
            ),
            baselines={name: scores(rows) for name, rows in rivals.items()},
            intervals={
                f.__name__: significance.interval(
                    f, levels, probabilities(by_visit), self.resamples
                )
                for f in (metrics.balanced_accuracy, metrics.auc)
            },
            p_value=self._p_value(
                indicators / (sizes * (len(levels) - sizes)), probabilities(by_visit)
            ),
        )

    def value(
        self, outputs: Floats, offsets: Floats, rivals: dict[str, Floats]
    ) -> ValueEvidence | None:
        sample, values = self.sample, self.target.values
        if values is None:
            return None
        predicted, lift = sample.by_visit(outputs), sample.by_visit(outputs - offsets)

        def scores(rows: Floats) -> ValueScores:
            own_lift = rows[:, -1] - rivals["dummy"][:, -1]
            return metrics.value_scores(values, rows[:, -1], own_lift, sample.visit_weights)

        return ValueEvidence(
            per_person=metrics.value_scores(values, predicted, lift, sample.visit_weights),
            per_epoch=metrics.value_scores(
                values[sample.visit_of_epoch], outputs, outputs - offsets, sample.epoch_weights
            ),
            baselines={name: scores(rows) for name, rows in rivals.items()},
            intervals={
                f.__name__: significance.interval(
                    f, values, lift if f is metrics.spearman else predicted, self.resamples
                )
                for f in (metrics.r2, metrics.spearman, metrics.mae, metrics.rmse)
            },
            p_value=self._p_value(self.target.codes(), lift[:, None]),
        )
