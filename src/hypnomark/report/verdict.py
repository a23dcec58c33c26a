"""The findings in plain words."""

from collections.abc import Sequence

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.card import listed
from hypnomark.models.recipe import Recipe, TableRecipe

AnyModel = Recipe | TableRecipe
_ORDER = ("adds", "found", "explained", "nothing")


def best_by_target(recipes: Sequence[AnyModel]) -> list[AnyModel]:
    """Each target's model with the best outcome and the lowest q. Markers come first.

    The night's goes before a stage's with the same outcome, as the best of several is high by luck.
    """

    def rank(recipe: AnyModel) -> tuple[bool, int, bool, float, float]:
        evidence = recipe.evidence
        merit = evidence.value.per_person.r2 if evidence.value else evidence.level.per_person.auc
        outcome, of_stage = _ORDER.index(evidence.outcome), recipe.stage != NIGHT
        return evidence.is_covariate, outcome, of_stage, evidence.level.q_value, -merit

    best: dict[str, AnyModel] = {}
    for recipe in sorted(recipes, key=rank):
        best.setdefault(recipe.target, recipe)
    return list(best.values())


def headline(recipes: Sequence[AnyModel]) -> str:
    """That EEG tells age is no finding about blood, so covariates lead only where they are all."""
    best = best_by_target(recipes)
    main = [recipe for recipe in best if not recipe.evidence.is_covariate] or best

    def names(*outcomes: str) -> str:
        own = (recipe for recipe in main if recipe.evidence.outcome in outcomes)
        return listed([f"{'change in ' * (r.evidence.effect == 'within')}{r.target}" for r in own])

    sentences = []
    if found := names("adds", "found"):
        beyond = ", beyond the covariates" if not names("found") else ""
        sentences.append(f"EEG predicts {found} better than luck{beyond}.")
    elif any(recipe.evidence.validated for recipe in best):
        sentences.append("No marker is validated.")
    else:
        sentences.append("No model is validated. Do not use any of them to estimate anything.")
    if explained := names("explained"):
        sentences.append(f"What it tells of {explained} is explained by the covariates.")
    rest = sum(recipe.evidence.outcome == "nothing" for recipe in main)
    if rest and (found or explained):
        sentences.append(f"Nothing was found for the other {'target' if rest == 1 else rest}.")
    return " ".join(sentences)


def night_of(target: str, recipes: Sequence[AnyModel]) -> AnyModel | None:
    return next((x for x in recipes if x.target == target and x.stage == NIGHT), None)


def examined(recipes: Sequence[AnyModel]) -> str:
    """What a verdict of nothing found covers."""
    names = [x for r in recipes if r.evidence.explanation for x in r.evidence.explanation.examined]
    stages = [r for r in recipes if isinstance(r, Recipe) and not r.night]
    if sets := list(dict.fromkeys(recipe.feature_set for recipe in stages)):
        names = [name for name in names if not name.startswith("the networks")]
        names.insert(
            0, f"{listed(sets)} (stages: {', '.join(dict.fromkeys(r.stage for r in stages))})"
        )
    return listed(list(dict.fromkeys(names)))
