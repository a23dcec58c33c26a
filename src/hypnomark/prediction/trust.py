"""What an answer must say about how far it can be trusted."""

from collections.abc import Mapping, Sequence

from hypnomark import card
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.markers import listed
from hypnomark.recipe import Recipe, TableRecipe


def trust_warnings(
    predictions: Sequence[Prediction], recipes: Mapping[str, Recipe | TableRecipe]
) -> list[str]:
    """Each names the models that it is about."""
    about: dict[str, dict[str, Prediction]] = {}
    for p in predictions:
        model, recipe = p.model, recipes[p.model.name]
        limit, covariates = recipe.detection_limit, card.listed(model.covariates)
        doubts = {
            "This EEG is unlike what {} saw in training, so the evidence may not hold for it. "
            "Check the channel order, reference, rate and stage.": p.unfamiliar and p.row is None,
            "The value is under the assay's limit, so read it as not detected: {}.": (
                limit is not None and p.value is not None and p.value < limit
            ),
            "Age was not ruled out, and can drive both EEG and blood: {}.": (
                model.validated and not recipe.evidence.age_ruled_out
            ),
            "The level is validated but the value is not: {}.": (
                model.validated and model.value_validated is False
            ),
            "Validated only for change within a person, so do not rely on the level: {}."
            + " Give a baseline recording of the same person." * (p.change is None): (
                model.effect == "within"
            ),
            "Not shown to follow change within a person, so do not rely on the change: {}.": (
                p.change is not None and model.validated and not p.change.validated
            ),
            f"Explained by the covariates ({covariates}): {{}}. Do not rely on it.": (
                model.outcome == "explained"
            ),
            f"No longer validated: {{}}. {recipe.evidence.revoked} Do not rely on it.": (
                model.outcome == "revoked"
            ),
            "Not shown to beat chance: {}. Do not rely on it.": model.outcome == "nothing",
        }
        for text in (text for text, holds in doubts.items() if holds):
            about.setdefault(text, {})[model.name] = p
    warnings = [
        text.replace("{}", listed([p.model for p in own.values()])) for text, own in about.items()
    ]
    if any(prediction.model.simulated for prediction in predictions):
        warnings.append("Trained on simulated data. The answers say nothing about a real person.")
    return warnings
