"""A model's evidence in plain words, for the registry, the report and the service alike."""

from hypnomark.recipe import COVERAGE, NOTICE, Recipe


def verdict(recipe: Recipe) -> str:
    evidence, level = recipe.evidence, recipe.evidence.level
    low, high = level.intervals["balanced_accuracy"]
    people = f"{evidence.participants} {'simulated ' * evidence.simulated}people"
    q = "q < 0.001" if level.q_value < 0.001 else f"q = {level.q_value:.3f}"
    score = (
        f"Tested on {people}, each held out of training in turn, its balanced accuracy was "
        f"{level.per_person.balanced_accuracy:.0%} (95% interval {low:.0%} to {high:.0%}). "
        f"Guessing gives {level.chance:.0%}."
    )
    if evidence.validated:
        return f"Validated. {score} Luck is unlikely to explain that ({q})."
    return f"Not validated. {score} Luck could explain that ({q}), so do not rely on it."


def cautions(recipe: Recipe) -> list[str]:
    """What a reader should know before quoting a validated model."""
    level, value = recipe.evidence.level, recipe.evidence.value
    notes = []
    rivals = {
        "covariates": "The covariates alone do as well, so the EEG may only reflect them.",
        "linear": "A linear model does as well as the network.",
    }
    for name, note in rivals.items():
        if name in level.baselines and level.baselines[name].auc >= level.per_person.auc:
            notes.append(note)
    if value and not value.validated:
        notes.append("The level is validated, but the value is not.")
    return notes


def model_card(recipe: Recipe) -> str:
    """Markdown. Its first line stands alone in MLflow's list of versions."""
    evidence, contract, unit = recipe.evidence, recipe.contract, f" {recipe.unit or ''}".rstrip()
    classes = ", ".join(recipe.classes)
    if recipe.edges:
        classes += f", divided at {recipe.edges[0]:.4g} and {recipe.edges[1]:.4g}{unit}"
    rivals = ", ".join(f"{name} {s.auc:.2f}" for name, s in evidence.level.baselines.items())
    lines = [
        f"**Estimates** {recipe.target} from EEG in stage {recipe.stage}: {classes}.",
        f"**Input**: {contract.epoch_seconds:g} s epochs of {' '.join(contract.electrodes)}, "
        f"as `{recipe.feature_set}` images for the `{recipe.architecture}` network.",
        f"**Evaluation**: {evidence.epochs} epochs in {evidence.protocol}.",
        f"**AUC** {evidence.level.per_person.auc:.2f} per person. Baselines: {rivals}.",
    ]
    if evidence.value:
        scores, radius = evidence.value.per_person, recipe.calibration[-1].radius
        lines.append(
            f"**Value**: {'validated' if evidence.value.validated else 'not validated'}. "
            f"R² {scores.r2:.2f}, Spearman {scores.spearman:.2f}, MAE {scores.mae:.3g}{unit}."
            + (f" {COVERAGE:.0%} interval ± {radius:.3g}{unit}." if radius else "")
        )
    limits = [*(cautions(recipe) if evidence.validated else ()), NOTICE]
    lines.append(f"**Limits**: Tested in one cohort alone. {' '.join(limits)}")
    return f"{verdict(recipe)}\n\n" + "\n".join(f"- {line}" for line in lines)
