"""A model's evidence in plain words, for the registry, the report and the service alike."""

from hypnomark.recipe import COVERAGE, NOTICE, AnyRecipe, Recipe, StagerRecipe, TableRecipe


def verdict(recipe: AnyRecipe) -> str:
    evidence, level = recipe.evidence, recipe.evidence.level
    low, high = level.intervals["balanced_accuracy"]
    people = f"{evidence.participants} {'simulated ' * evidence.simulated}people"
    q = "q < 0.001" if level.q_value < 0.001 else f"q = {level.q_value:.3f}"
    if isinstance(recipe, StagerRecipe):
        return _stager_verdict(recipe, people, q)
    score = (
        f"Tested on {people} who were held out of its training, its balanced accuracy was "
        f"{level.per_person.balanced_accuracy:.0%} (95% interval {low:.0%} to {high:.0%}). "
        f"Guessing gives {level.chance:.0%}."
    )
    if evidence.validated:
        return f"Validated. {score} Luck is unlikely to explain that ({q})."
    return f"Not validated. {score} Luck could explain that ({q}), so do not rely on it."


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
    level, value = recipe.evidence.level, recipe.evidence.value
    notes = []
    rivals = {
        "covariates": "The covariates alone do as well, so the EEG may only reflect them.",
        "linear": "A linear model does as well.",
    }
    for name, note in rivals.items():
        if name in level.baselines and level.baselines[name].auc >= level.per_person.auc:
            notes.append(note)
    if value and not value.validated:
        notes.append("The level is validated, but the value is not.")
    return notes


def _purpose(recipe: AnyRecipe) -> list[str]:
    classes = ", ".join(recipe.classes)
    if isinstance(recipe, StagerRecipe):
        reads = f"{recipe.input} of the leads {' '.join(recipe.leads)}"
    elif isinstance(recipe, TableRecipe):
        reads = f"a row of {len({feature.column for feature in recipe.inputs})} named columns"
    else:
        contract, unit = recipe.contract, f" {recipe.unit or ''}".rstrip()
        if recipe.edges:
            classes += f", divided at {recipe.edges[0]:.4g} and {recipe.edges[1]:.4g}{unit}"
        reads = (
            f"`{recipe.feature_set}` images of {contract.epoch_seconds:g} s epochs in stage "
            f"{recipe.stage}, from {' '.join(contract.electrodes)}"
        )
    return [
        f"**Estimates** {recipe.target}: {classes}.",
        f"**Input**: {reads}. **Model**: `{recipe.architecture}`.",
    ]


def model_card(recipe: AnyRecipe) -> str:
    """Markdown. Its first line stands alone in MLflow's list of versions."""
    evidence, rows = recipe.evidence, "rows" if isinstance(recipe, TableRecipe) else "epochs"
    rivals = ", ".join(f"{name} {s.auc:.2f}" for name, s in evidence.level.baselines.items())
    lines = [
        *_purpose(recipe),
        f"**Evaluation**: {evidence.epochs} {rows} in {evidence.protocol}.",
        f"**AUC** {evidence.level.per_person.auc:.2f} per person. Baselines: {rivals}.",
    ]
    if evidence.value and isinstance(recipe, Recipe):
        scores, radius = evidence.value.per_person, recipe.calibration[-1].radius
        unit = f" {recipe.unit or ''}".rstrip()
        lines.append(
            f"**Value**: {'validated' if evidence.value.validated else 'not validated'}. "
            f"R² {scores.r2:.2f}, Spearman {scores.spearman:.2f}, MAE {scores.mae:.3g}{unit}."
            + (f" {COVERAGE:.0%} interval ± {radius:.3g}{unit}." if radius else "")
        )
    limits = [*(cautions(recipe) if evidence.validated else ()), NOTICE]
    lines.append(f"**Limits**: Tested in one cohort alone. {' '.join(limits)}")
    return f"{verdict(recipe)}\n\n" + "\n".join(f"- {line}" for line in lines)
