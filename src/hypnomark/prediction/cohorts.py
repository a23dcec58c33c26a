"""Ask fixed models about visits that they never saw, and score their answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.errors import InputError, NoModelError
from hypnomark.evaluation import frozen
from hypnomark.evaluation.questions import Question, Visits, question_for
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.prediction import Prediction
from hypnomark.prediction.loading import Request
from hypnomark.prediction.markers import answer_markers
from hypnomark.prediction.model import Marker
from hypnomark.prediction.stagers import Stager
from hypnomark.reading.source import ReadOptions


def answer_visit(
    recordings: Sequence[Recording], models: Sequence[Marker], stager: Stager | None = None
) -> dict[str, Prediction]:
    """By model. One whose stage the visit lacks gives no answer."""
    request = Request(recordings, None, None, ReadOptions())
    try:
        answers = answer_markers(request, models, stager, [], False, lambda: None)
    except NoModelError:
        return {}
    return {answer.model.name: answer for answer in answers}


@dataclass(frozen=True)
class Scored:
    """But for `scores`, this is personal data."""

    scores: FrozenScores
    question: Question
    said: frozen.Said


def scored(
    recipe: Recipe | TableRecipe,
    visits: Visits,
    answers: Mapping[int, Prediction],
    settings: TargetSettings,
) -> Scored:
    """`answers` is by the visit's place in `visits`."""
    column = visits.column(recipe.target, "targets.columns")
    if recipe.edges and column.kind != "number":
        raise InputError(f"{column.name} holds text, and {recipe.name} estimates a number.")
    if recipe.unit and column.unit and recipe.unit.casefold() != column.unit.casefold():
        raise InputError(
            f"{column.name} is in {column.unit}, and {recipe.name} was trained on {recipe.unit}. "
            "Convert the column."
        )
    question = question_for(recipe.target, recipe, visits, settings)
    places = np.array(sorted(k for k in answers if question.target.known[k]), int)
    own = [answers[place] for place in places]
    said = frozen.Said(
        np.array([[p.probabilities.get(name, 0) for name in recipe.classes] for p in own]),
        np.array([p.value for p in own], float),
        np.array([p.interval or (None, None) for p in own], float),
        np.array([p.unfamiliar for p in own]),
    )
    question = question.of_visits(places)
    return Scored(frozen.score(question, said, recipe.prevalence), question, said)
