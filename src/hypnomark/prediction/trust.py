"""Decide whether an answer counts as validated, and say why not.

This is the only place that decides it. The page, the command, CSV and JSON show the result.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from hypnomark.core.recording import Recording
from hypnomark.core.stages import NIGHT, STAGES
from hypnomark.errors import Doubt
from hypnomark.evaluation import wording
from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.prediction.answers import Prediction, Trust
from hypnomark.prediction.markers import listed
from hypnomark.reading.assumptions import AssumedLayout

STAGE_UNKNOWN = "stage unknown"
_VALIDATED = Trust(validated=True, tag="validated", reasons=())
_LEVEL_ONLY = Doubt(
    "The model's level is validated, but its value is not.", "validated for the level only"
)


def doubts_about_input(
    prediction: Prediction,
    recipe: Recipe | TableRecipe,
    recordings: Sequence[Recording],
    warnings: Sequence[str],
) -> list[Doubt]:
    """Return what is doubtful about the recordings or the row behind this prediction."""
    doubts = []
    if prediction.stage in STAGES and not any(recording.hypnogram for recording in recordings):
        text = (
            f"The sleep stage is unknown, and this answer holds only if it is {prediction.stage}."
        )
        doubts.append(Doubt(text, STAGE_UNKNOWN))
    if prediction.unfamiliar:
        what = "The EEG" if prediction.row is None else "The row"
        text = f"{what} is unlike the training data, so the evidence may not hold for it."
        doubts.append(Doubt(text, "unlike the training data"))
    # A guessed unit is no `Doubt`. Connectivity does not depend on the gain, and a night's model
    # that needs the gain raises a doubt itself.
    layout_is_certain = not isinstance(recipe, Recipe) or _cut_to_epochs(recordings, recipe)
    for warning in warnings:
        if isinstance(warning, AssumedLayout) and layout_is_certain:
            continue
        if isinstance(warning, Doubt) and warning.model in (None, prediction.model.name):
            doubts.append(warning)
    return doubts


def _cut_to_epochs(recordings: Sequence[Recording], recipe: Recipe) -> bool:
    """Whether each matrix has just the shape of the model's epoch, which bears out its layout."""
    return all(
        math.isclose(span.seconds, recipe.contract.epoch_seconds)
        for recording in recordings
        for span in recording.spans
    )


def about_baseline(doubts: Sequence[Doubt]) -> list[Doubt]:
    return [Doubt(f"Baseline: {doubt}", f"baseline: {doubt.tag}") for doubt in doubts]


def trust_in_level(
    prediction: Prediction, recipe: Recipe | TableRecipe, doubts: Sequence[Doubt]
) -> Trust:
    """Judge the level and value, given the `doubts` about the input."""
    model, limits = prediction.model, []
    if model.validated and model.effect == "within":
        text = "The model is validated only for change within a person, and not for the level."
        limits.append(Doubt(text, "validated for change only"))
    elif model.validated and model.value_validated is False:
        limits.append(_LEVEL_ONLY)
    return _trust([*_why_not_validated(prediction, recipe), *doubts, *limits])


def trust_in_change(
    prediction: Prediction, recipe: Recipe | TableRecipe, doubts: Sequence[Doubt]
) -> Trust:
    """Judge the change, given the `doubts` about both the input and its baseline."""
    limits = []
    if prediction.model.validated and prediction.model.effect not in ("within", "both"):
        text = "The model was not shown to follow change within a person."
        limits.append(Doubt(text, "not validated for change"))
    elif prediction.model.effect == "both" and prediction.model.value_validated is False:
        limits.append(_LEVEL_ONLY)
    return _trust([*_why_not_validated(prediction, recipe), *doubts, *limits])


def _why_not_validated(prediction: Prediction, recipe: Recipe | TableRecipe) -> list[Doubt]:
    model = prediction.model
    if model.validated:
        return []
    if model.outcome == "explained":
        covariates = wording.listed(model.covariates)
        text = f"What the EEG tells is explained by the covariates ({covariates})."
        return [Doubt(text, "explained by the covariates")]
    if model.outcome == "revoked":
        text = f"The model is no longer validated. {recipe.evidence.revoked}"
        return [Doubt(text, "no longer validated")]
    return [Doubt("The model was not shown to beat chance.", "not validated")]


def _trust(doubts: Sequence[Doubt]) -> Trust:
    """The first doubt gives the tag, unless the stage is unknown."""
    if not doubts:
        return _VALIDATED
    tags = [doubt.tag for doubt in doubts]
    return Trust(
        validated=False,
        tag=STAGE_UNKNOWN if STAGE_UNKNOWN in tags else tags[0],
        reasons=tuple(dict.fromkeys(map(str, doubts))),
    )


def leading_indices(predictions: Sequence[Prediction]) -> set[int]:
    """Return the place of the answer to show first for each target, and in a table for each row.

    A validated answer goes before one that is not, then the night's before a stage's, and then the
    one from more epochs. No stage is picked where the stage is unknown.
    """

    def merit(index: int) -> tuple[bool, bool, bool, bool, int]:
        p = predictions[index]
        change_validated = p.change is not None and p.change.trust.validated
        return p.trust.validated, change_validated, p.model.validated, p.stage == NIGHT, p.epochs

    rivals = defaultdict(list)
    for index, prediction in enumerate(predictions):
        if prediction.trust.tag != STAGE_UNKNOWN:
            rivals[prediction.target, prediction.row].append(index)
    return {max(indices, key=merit) for indices in rivals.values()}


def model_warnings(
    predictions: Sequence[Prediction], recipes: Mapping[str, Recipe | TableRecipe]
) -> list[str]:
    """Return the warnings about the models, whatever the input. Each names its models."""
    about: dict[str, dict[str, Prediction]] = {}
    for prediction in predictions:
        for text in _cautions(prediction, recipes[prediction.model.name]):
            about.setdefault(text, {})[prediction.model.name] = prediction
    warnings = [
        text.replace("{}", listed([p.model for p in named.values()]))
        for text, named in about.items()
    ]
    if any(prediction.model.simulated for prediction in predictions):
        warnings.append("Trained on simulated data. The answers say nothing about a real person.")
    return warnings


def _cautions(prediction: Prediction, recipe: Recipe | TableRecipe) -> Iterator[str]:
    """Yield sentences in which `{}` stands for the models' names."""
    model, change = prediction.model, prediction.change
    if model.validated and not recipe.evidence.age_ruled_out:
        yield "Age was not ruled out, and can drive both EEG and blood: {}."
    if model.validated and model.value_validated is False:
        yield "The level is validated but the value is not: {}."
    if model.effect == "within":
        text = "Validated only for change within a person, so do not rely on the level: {}."
        yield text if change else f"{text} Give a baseline recording of the same person."
    if change and model.validated and not change.validated:
        yield "Not shown to follow change within a person, so do not rely on the change: {}."
    if model.outcome == "explained":
        covariates = wording.listed(model.covariates)
        yield f"Explained by the covariates ({covariates}): {{}}. Do not rely on it."
    if model.outcome == "revoked":
        yield f"No longer validated: {{}}. {recipe.evidence.revoked} Do not rely on it."
    if model.outcome == "nothing":
        yield "Not shown to beat chance: {}. Do not rely on it."


def input_warnings(
    predictions: Sequence[Prediction], recipes: Mapping[str, Recipe | TableRecipe]
) -> list[str]:
    """Return the warnings that hold for these models' answers to one input."""
    warnings = []
    undetected = {}
    for p in predictions:
        limit = recipes[p.model.name].detection_limit
        if limit is not None and p.value is not None and p.value < limit:
            undetected[p.model.name] = p.model
    if undetected:
        names = listed(list(undetected.values()))
        warnings.append(
            f"The value is under the assay's limit, so read it as not detected: {names}."
        )
    return warnings
