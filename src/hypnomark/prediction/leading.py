"""Choose the answer to show first, where a target also has the models of hypotheses."""

from collections.abc import Mapping, Sequence

from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.prediction import trust
from hypnomark.prediction.answers import Prediction


def leading_places(
    predictions: Sequence[Prediction], recipes: Mapping[str, Recipe | TableRecipe]
) -> set[int]:
    """Return the place of the leading answer of each target, and in a table of each row.

    A hypothesis's model leads only if none of the gate's answers is trusted as much, since those
    models have passed the harder test. Among hypotheses, the best held-out score leads.
    """
    evidence = [recipes[prediction.model.name].evidence for prediction in predictions]
    of_gate = [place for place, x in enumerate(evidence) if x.hypothesis is None]
    of_hypotheses = [place for place, x in enumerate(evidence) if x.hypothesis is not None]
    candidates = [of_gate[k] for k in trust.leading_indices([predictions[k] for k in of_gate])]
    candidates += sorted(of_hypotheses, key=lambda place: -evidence[place].main_score)
    leaders: dict[tuple[str, int | None], int] = {}
    for place in candidates:
        prediction = predictions[place]
        key = prediction.target, prediction.row
        if key not in leaders or _trusted(prediction) > _trusted(predictions[leaders[key]]):
            leaders[key] = place
    return set(leaders.values())


def _trusted(prediction: Prediction) -> tuple[bool, bool, bool]:
    """Return whether the answer, its change and its model are validated, in that order."""
    change = prediction.change
    return (
        prediction.trust.validated,
        change is not None and change.trust.validated,
        prediction.model.validated,
    )
