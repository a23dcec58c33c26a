"""Name the model of each supported hypothesis, and find the visits that it can learn from."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.hypothesis_models import SupportedHypothesis
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.evaluation.targets import Unlearnable, check_learnable
from hypnomark.foundation.arrays import Integers
from hypnomark.measures.values import EEG

_LONGEST_MEASURE = 60
"""Characters. A table's column may have a title that is too long for a folder's name."""


@dataclass(frozen=True)
class PlannedModel:
    """A supported hypothesis that has people enough for a model."""

    name: str
    hypothesis: SupportedHypothesis
    measure: MeasureColumn
    visits: Integers
    """The places of the visits that have both the target and the measure."""
    target: Target
    """For `visits`, as is `people`."""
    people: Integers


def planned_models(
    hypotheses: Sequence[SupportedHypothesis],
    targets: Sequence[Target],
    measures: Sequence[MeasureColumn],
    person_of_visit: Integers,
    other_models: Collection[str],
) -> Iterator[PlannedModel]:
    """Yield a model for each hypothesis that can be learnt, named `TARGET-MEASURE`.

    A measure that is not of the EEG gets no model, since an upload need hold nothing else.
    A name that one of the `other_models` has, in any letter case, gets an underscore at its end.
    """
    target_named = {target.name: target for target in targets}
    measure_named = {measure.name: measure for measure in measures}
    stems, taken = model_stems(list(target_named)), {name.casefold() for name in other_models}
    for hypothesis in hypotheses:
        target, measure = target_named.get(hypothesis.target), measure_named.get(hypothesis.measure)
        if target is None or measure is None or measure.signal != EEG:
            continue
        visits = np.flatnonzero(target.known & np.isfinite(measure.values))
        target, people = target.of_visits(visits), renumber(person_of_visit[visits])
        try:
            check_learnable(target, people)
        except Unlearnable:
            continue
        of_measure = model_stems([measure.name])[measure.name][:_LONGEST_MEASURE]
        name = f"{stems[target.name]}-{of_measure}"
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        yield PlannedModel(name, hypothesis, measure, visits, target, people)
