"""One stage's epochs, and the targets that one network estimates from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.folds import Strata, strata
from hypnomark.evaluation.sample import Grouping, Target, mean_by_group
from hypnomark.features import FeatureSettings, stack
from hypnomark.features.images import learn_references
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.training.objective import Head


@dataclass(frozen=True)
class NetworkProblem:
    """A network's inputs and targets. People are given by their numbers in `grouping`."""

    matrices: Mapping[str, Floats]
    """`feature:band` -> (epochs, electrodes, electrodes)."""
    grouping: Grouping
    targets: Sequence[Target]
    features: FeatureSettings

    @property
    def heads(self) -> list[Head]:
        """Which of the network's outputs belong to each target."""
        starts = np.cumsum([0, *(target.n_outputs for target in self.targets)])
        return [
            Head(int(start), len(target.classes), target.values is not None)
            for start, target in zip(starts, self.targets, strict=False)
        ]

    def strata(self, people: Integers) -> Strata:
        """Return everybody's stratum for the first target, with thirds cut among these people."""
        return strata(self.targets[0], self.grouping.person_of_visit, people)

    def visits_of(self, people: Integers) -> Booleans:
        return np.isin(self.grouping.person_of_visit, people)

    def epochs_of(self, people: Integers) -> Booleans:
        return self.visits_of(people)[self.grouping.visit_of_row]

    def references(self, feature_set: str, people: Integers | None = None) -> dict[str, Floats]:
        """Return the mean matrices that features such as `tangent` are measured from.

        They are learnt from these people's EEG, or from everybody's, and use no result.
        """

        def by_person(name: str) -> Floats:
            by_visit = self.grouping.by_visit(self.matrices[name])
            means = mean_by_group(by_visit, self.grouping.person_of_visit)
            return means if people is None else means[people]

        return learn_references(self.features.planes(feature_set), by_person)

    def images(self, feature_set: str, people: Integers | None = None) -> Floats:
        """Return every epoch's image, as a network that was trained on `people` sees it."""
        planes = self.features.planes(feature_set)
        return stack(self.matrices, planes, self.references(feature_set, people))
