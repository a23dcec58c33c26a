"""A real effect: ADHD from waking EEG, scored per person."""

import numpy as np
from cohorts import as_in_a_new_study, chosen_parts, print_table, real, sweep, with_params

SEEDS = range(3)
REFERENCE = {
    "architecture": "reference",
    "dropout": 0.5,
    "scaling": "none",
    "learning_rate": 1e-4,
    "weight_decay": 0,
    "schedule": "constant",
    "batch_size": 16,
    "passes": 15,
}
CONFIGURATIONS = {
    "The default network: row-and-column CNN, coherence": {},
    "The same on tangent covariance": {"features": {"sets": {"tangent": ["tangent"]}}},
    "The same on both": {"features": {"sets": {"both": ["coh", "tangent"]}}},
    "Reference CNN, alpha coherence, one repeat": {
        "features": {"sets": {"alpha": ["coh:alpha"]}},
        "train": {"network": REFERENCE},
        "evaluation": {"repeats": 1},
    },
}


def night() -> None:
    """With a new study's defaults, at the files' own rate."""
    settings = [as_in_a_new_study(contract={"sfreq": 128}, train={"seed": s}) for s in SEEDS]
    data = real("adhd", settings[0])
    levels = [sweep(data, own)[-1].recipe.evidence.level for own in settings]
    rows = [("The night's model", *(f"{level.per_person.auc:.3f}" for level in levels))]
    for part in list(levels[0].baselines)[1:]:
        rows.append((f"Its {part} alone", *(f"{x.baselines[part].auc:.3f}" for x in levels)))
    print_table(["AUC", *(f"Seed {seed}" for seed in SEEDS)], rows)


def networks() -> None:
    rows = []
    for name, sections in CONFIGURATIONS.items():
        data = real("adhd", with_params(**sections))
        seeded = [sections | {"train": sections.get("train", {}) | {"seed": s}} for s in SEEDS]
        models = [model for s in seeded for model in sweep(data, with_params(**s))]
        levels = [model.recipe.evidence.level for model in models]
        low, high = np.mean([level.intervals["auc"] for level in levels], axis=0)
        auc = np.mean([level.per_person.auc for level in levels])
        rows.append(
            (
                name,
                np.mean([level.per_person.balanced_accuracy for level in levels]),
                f"{auc:.3f} ({low:.2f} to {high:.2f})",
                f"{np.mean([level.baselines['linear'].auc for level in levels]):.3f}",
            )
        )
    print_table(["Model", "Balanced accuracy", "AUC (95% interval)", "Linear model's AUC"], rows)


if __name__ == "__main__":
    chosen_parts(night, networks)
