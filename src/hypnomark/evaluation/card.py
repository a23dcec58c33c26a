"""A model's evidence in plain words, for the registry, the report and the service alike."""

import math
from collections.abc import Mapping, Sequence

from hypnomark.models.evidence import Evidence, FeatureContribution, FrozenScores
from hypnomark.models.readout.answer import COVERAGE
from hypnomark.models.recipe import NOTICE, AnyRecipe, Recipe, StagerRecipe, TableRecipe

AGE_NOT_RULED_OUT = "Age was not ruled out, and can drive both EEG and blood."


FROZEN_TITLES = {
    "r2": ("R²", ".2f"),
    "change_r2": ("R² of change", ".2f"),
    "spearman": ("Spearman", ".2f"),
    "auc": ("AUC", ".2f"),
    "mae": ("MAE", ".3g"),
    "bias": ("bias", ".3g"),
    "calibration_slope": ("calibration slope", ".2f"),
    "brier": ("Brier", ".2f"),
    "coverage": ("interval coverage", ".0%"),
}
"""Score -> its title, and its format."""


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:-1]) + " and " * (len(names) > 1) + "".join(names[-1:])


def level_names(recipe: AnyRecipe) -> dict[str, str]:
    return (
        {x: x for x in recipe.classes} if isinstance(recipe, StagerRecipe) else recipe.level_names
    )


def _chance(name: str, value: float) -> str:
    return f"{name} < 0.001" if value < 0.001 else f"{name} = {value:.3f}"


def finding(evidence: Evidence) -> str:
    """Which of the outcomes it is, and what was not ruled out."""
    covariates = listed(evidence.covariates)
    said = {
        "adds": f"The EEG adds to the covariates ({covariates}).",
        "found": "The EEG follows it better than luck.",
        "explained": f"Explained by the covariates ({covariates}): the EEG follows it, but is not "
        "shown to add to them.",
        "nothing": "Nothing found.",
        "revoked": evidence.revoked,
    }[evidence.outcome]
    if evidence.effect == "within":
        said += " That holds for change within a person, and not for a person's level."
    elif evidence.change and evidence.effect:
        within = "and for" if evidence.effect == "both" else "but is not shown for"
        said += f" That holds between people, {within} change within a person."
    return said + f" {AGE_NOT_RULED_OUT}" * (evidence.validated and not evidence.age_ruled_out)


def score(recipe: Recipe | TableRecipe) -> str:
    """The figure that matters most: R² for a number, and AUC for a category."""
    evidence, level = recipe.evidence, recipe.evidence.level
    if evidence.change and evidence.effect == "within":
        return f"its R² for change within a person was {evidence.change.r2:.2f}"
    if evidence.value and evidence.tests:
        low, high = evidence.value.intervals["r2"]
        r2 = f"R²{' of the logs' * recipe.scale.log} was {evidence.value.per_person.r2:.2f}"
        return f"its {r2} (95% interval {low:.2f} to {high:.2f}), where guessing gives 0"
    low, high = level.intervals["auc"]
    return (
        f"its AUC was {level.per_person.auc:.2f} (95% interval {low:.2f} to {high:.2f}), where "
        "guessing gives 0.5"
    )


def verdict(recipe: AnyRecipe) -> str:
    evidence = recipe.evidence
    people = f"{evidence.participants} {'simulated ' * evidence.simulated}people"
    q = _chance("q", evidence.level.q_value)
    if evidence.revoked:
        return f"No longer validated. {evidence.revoked} Do not rely on it."
    if isinstance(recipe, StagerRecipe):
        return _stager_verdict(recipe, people, q)
    tested = f"Tested on {people} who were held out of its training, {score(recipe)} ({q})."
    if evidence.validated:
        return f"Validated. {finding(evidence)} {tested}"
    return f"Not validated. {finding(evidence)} {tested} Do not rely on it."


def cropping(wake_minutes: float | None) -> str:
    if wake_minutes is None:
        return "wake not cropped"
    return f"wake cropped to {wake_minutes:g} min around sleep"


def _stager_verdict(recipe: StagerRecipe, people: str, q: str) -> str:
    level = recipe.evidence.level
    score = (
        f"Tested on {people} who were held out of its training, its kappa was "
        f"{level.per_person.kappa:.2f} and the default stager's "
        f"{level.baselines['default'].kappa:.2f} ({cropping(recipe.wake_minutes)})."
    )
    if recipe.evidence.validated:
        return f"Validated. {score} Luck is unlikely to explain the gain ({q})."
    if recipe.unseen:
        return f"Not validated. {score} It never saw {', '.join(recipe.unseen)}."
    return f"Not validated. {score} That does not show it to be better ({q})."


def cautions(recipe: AnyRecipe) -> list[str]:
    """What a reader should know before quoting a validated model."""
    evidence, level, value = recipe.evidence, recipe.evidence.level, recipe.evidence.value
    own, others = level.per_person.auc, {name: s.auc for name, s in level.baselines.items()}
    if value:
        own, others = value.per_person.r2, {name: s.r2 for name, s in value.baselines.items()}
    rivals = {
        "covariates": "The covariates alone estimate it as well as this model does.",
        "linear": "A linear model does as well.",
    }
    notes = [note for name, note in rivals.items() if others.get(name, -math.inf) >= own]
    if value and not value.validated:
        notes.append("The level is validated, but the value is not.")
    if (change := evidence.change) and evidence.effect in ("within", "both"):
        notes.append(
            f"The visit's order alone explains change with an R² of {change.order_r2:.2f}, against "
            f"{change.r2:.2f} for the EEG, which "
            + ("adds to it" if change.p_beyond_order <= 0.05 else "is not shown to add to it")
            + f" ({_chance('p', change.p_beyond_order)})."
        )
    return notes


def direction(target: str, carrier: FeatureContribution) -> str:
    if carrier.more_means is None:
        return "a pattern"
    is_number = carrier.more_means in ("higher", "lower")
    return f"more goes with {carrier.more_means}{f' {target}' * is_number}"


def explained(recipe: AnyRecipe) -> list[str]:
    """What a night's answer rests on or, where nothing was found, what was examined."""
    evidence, explanation = recipe.evidence, recipe.evidence.explanation
    if explanation is None:
        return []
    if evidence.outcome == "nothing":
        return [f"Examined: {listed(explanation.examined)}."]
    named = [
        f"{x.measure} ({direction(recipe.target, x)}; {x.share:.0%} of the answer, and among the "
        f"first three in {x.stability:.0%} of folds)"
        for x in explanation.carriers[:3]
    ]
    return [f"It rests on {listed(named)}."] * bool(named)


def _purpose(recipe: AnyRecipe) -> list[str]:
    classes = ", ".join(level_names(recipe).values())
    if not isinstance(recipe, StagerRecipe) and recipe.edges:
        edges = listed([f"{edge:.4g}" for edge in recipe.edges])
        classes += f", divided at {edges} {recipe.unit or ''}".rstrip()
    if isinstance(recipe, StagerRecipe):
        reads = f"{recipe.input} of the leads {' '.join(recipe.leads)}"
    elif isinstance(recipe, TableRecipe):
        reads = f"a row of {len({feature.column for feature in recipe.inputs})} named columns"
    elif recipe.night:
        reads = (
            f"a night's {listed(recipe.night.stages)} epochs, from "
            f"{' '.join(recipe.contract.electrodes)}"
        )
    else:
        contract = recipe.contract
        reads = (
            f"`{recipe.feature_set}` images of {contract.epoch_seconds:g} s epochs in stage "
            f"{recipe.stage}, from {' '.join(contract.electrodes)}"
        )
    return [
        f"**Estimates** {recipe.target}: {classes}.",
        f"**Input**: {reads}. **Model**: `{recipe.architecture}`.",
    ]


def frozen(scores: FrozenScores) -> str:
    """One line on people who were scored by a model that was already fixed."""
    if scores.p_value is None:
        return f"{scores.participants} so far, which is too few to score."
    parts = [
        f"{title} {getattr(scores, name):{form}} ({low:{form}} to {high:{form}})"
        for name, (title, form) in FROZEN_TITLES.items()
        if name not in ("spearman", "calibration_slope", "brier") and name in scores.intervals
        for low, high in [scores.intervals[name]]
    ]
    given = f" given {listed(scores.covariates)}" * bool(scores.covariates)
    odd = f" {scores.unfamiliar:.0%} were unlike the training people." * (scores.unfamiliar > 0)
    tested = f"{_chance('p', scores.p_value)}{given}"
    return f"{scores.participants} people: {', '.join(parts)}; {tested}.{odd}"


def model_card(
    recipe: AnyRecipe,
    confirmation: FrozenScores | None = None,
    external: Mapping[str, FrozenScores] = {},
) -> str:
    """Markdown. Its first line stands alone in MLflow's list of versions."""
    evidence, rows = recipe.evidence, "rows" if isinstance(recipe, TableRecipe) else "epochs"
    rivals = ", ".join(f"{name} {s.auc:.2f}" for name, s in evidence.level.baselines.items())
    lines = [
        *_purpose(recipe),
        f"**Evaluation**: {evidence.epochs} {rows} in {evidence.protocol}.",
        f"**AUC** {evidence.level.per_person.auc:.2f} per person. Baselines: {rivals}.",
    ]
    if evidence.value and not isinstance(recipe, StagerRecipe):
        scores, radius = evidence.value.per_person, recipe.calibration[-1].radius
        unit = f" {recipe.unit or ''}".rstrip()
        width = ""
        if radius:
            width = f"± {radius:.3g}{unit}"
            width = f"within a factor of {math.exp(radius):.2f}" if recipe.scale.log else width
        rivals = ", ".join(f"{name} {s.r2:.2f}" for name, s in evidence.value.baselines.items())
        lines.append(
            f"**Value**: R² {scores.r2:.2f} (baselines: {rivals}), Spearman {scores.spearman:.2f}, "
            f"MAE {scores.mae:.3g}{unit}." + f" {COVERAGE:.0%} interval {width}." * bool(radius)
        )
    lines += [f"**Measures**: {text}" for text in explained(recipe)]
    if evidence.covariates and evidence.p_unadjusted is not None:
        lines.append(
            f"**Covariates**: given {listed(evidence.covariates)}, "
            f"{_chance('p', evidence.level.p_value)}. Without them, "
            f"{_chance('p', evidence.p_unadjusted)}."
        )
    if confirmation:
        lines.append(
            f"**Prospective**, on people added after a champion was trained. {frozen(confirmation)}"
        )
    lines += [f"**External, {name}**. {frozen(scores)}" for name, scores in external.items()]
    limits = [*(cautions(recipe) if evidence.validated else ()), NOTICE]
    lines.append(f"**Limits**: {'Tested in one cohort alone. ' * (not external)}{' '.join(limits)}")
    return f"{verdict(recipe)}\n\n" + "\n".join(f"- {line}" for line in lines)
