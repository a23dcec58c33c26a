"""Simulated cohorts with planted effects: are they found, explained and honestly bounded?"""

from collections import defaultdict
from itertools import product

import numpy as np
import torch
from cohorts import jobs_of, print_table, simulated, sweep, train_all, with_params

from hypnomark.export.ensemble import Ensemble
from hypnomark.export.gradient import InputGradient
from hypnomark.features import stack
from hypnomark.params import Params
from hypnomark.saliency import explain
from hypnomark.simulation import MARKERS, PLANTED, Cohort
from hypnomark.training.plan import Dataset
from hypnomark.training.records import TrainedModel

NEW_PEOPLE = Cohort(participants=200, seed=1000)
EFFECT_SIZES, COHORT_SIZES, SEEDS = (0.25, 0.5, 0.75, 1.0), (12, 23, 46), range(1, 7)
EFFECTS = {effect.marker: effect for effect in PLANTED}


@torch.no_grad()
def planted_among_strongest(model: TrainedModel, count: int) -> int:
    recipe = model.record.recipe
    effect = EFFECTS[recipe.target]
    module = InputGradient(Ensemble(model.arrays, model.record.network))
    value = explain(recipe, lambda x: module(torch.tensor(x)).numpy(), model.arrays["probe"])[-1]
    return sum(
        set(pair.electrodes) <= set(effect.electrodes) and pair.feature == f"coh:{effect.band}"
        for pair in value.pairs[:count]
    )


@torch.no_grad()
def on_new_people(model: TrainedModel, new: Dataset, most: int | None) -> tuple[float, ...]:
    """Coverage, the mean probability of the answered level, and how often that level is right."""
    recipe, own = model.record.recipe, new.stage_of_epoch == model.record.recipe.stage
    images = stack(new.matrices, recipe.features.planes(recipe.feature_set))[own]
    outputs = Ensemble(model.arrays, model.record.network)(torch.tensor(images)).numpy()
    rows = []
    for person, labels in enumerate(new.labels):
        p, _, (low, high) = recipe.answer(outputs[new.visit_of_epoch[own] == person][:most])
        truth = labels[recipe.target]
        rows.append(
            (low <= truth <= high, max(p), np.argmax(p) == np.searchsorted(recipe.edges, truth))
        )
    return tuple(np.mean(rows, axis=0))


def default_cohort() -> None:
    models, new = sweep(simulated(Cohort(), Params()), Params()), simulated(NEW_PEOPLE, Params())
    groups = defaultdict(list)
    for model in models:
        target = model.record.recipe.target
        groups[target if target in EFFECTS else "the other nine"].append(model)
    rows = []
    for name, group in sorted(groups.items()):
        evidence = [model.record.recipe.evidence for model in group]
        leading = sum(planted_among_strongest(m, 3) for m in group) if name in EFFECTS else None
        covered, said, right = np.mean([on_new_people(m, new, None) for m in group], axis=0)
        rows.append(
            (
                name,
                f"{sum(e.validated for e in evidence)} of {len(group)}",
                np.mean([e.level.per_person.balanced_accuracy for e in evidence]),
                "" if leading is None else f"{leading} of {3 * len(group)}",
                f"{covered:.0%}",
                f"{np.mean([on_new_people(m, new, 1)[0] for m in group]):.0%}",
                f"{said:.0%}, {right:.0%}",
            )
        )
    header = ["Marker", "Champions", "Balanced accuracy", "Top three pairs planted"]
    print_table([*header, "Covered", "Covered, one epoch", "Level said, right"], rows)


def detection() -> None:
    """One stage, under the strictest correction for twelve markers: as if no other were real."""
    params = with_params(targets={"columns": list(EFFECTS)})
    limit, shares = params.evaluation.max_q / len(MARKERS), {}
    for size, people in product(EFFECT_SIZES, COHORT_SIZES):
        cohorts = [Cohort(people, 4, seed, size) for seed in SEEDS]
        jobs = [job for c in cohorts for job in jobs_of(simulated(c, params, ["N2"]), params)]
        levels = [model.record.recipe.evidence.level for model in train_all(jobs)]
        shares[size, people] = f"{np.mean([level.p_value <= limit for level in levels]):.0%}"
    print_table(
        ["Effect size", *(f"{people} people" for people in COHORT_SIZES)],
        [(size, *(shares[size, people] for people in COHORT_SIZES)) for size in EFFECT_SIZES],
    )


if __name__ == "__main__":
    default_cohort()
    detection()
