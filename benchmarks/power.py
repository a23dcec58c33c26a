"""Simulated cohorts with planted effects: are they found, explained and honestly bounded?"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import released
import torch
from cohorts import (
    JudgedModel,
    chosen_parts,
    each,
    evidence_of,
    of_visits,
    outputs_of,
    passes_alone,
    print_table,
    real,
    simulated,
    sweep,
    with_params,
    with_results,
)

from hypnomark.evaluation.power import Trial, detectable, following
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.significance import q_values
from hypnomark.evaluation.sweep import tests_of
from hypnomark.evaluation.verdict import target_p
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.scale import level_of
from hypnomark.models.saliency import explain
from hypnomark.params import Params
from hypnomark.simulation import MARKERS, PLANTED, STAGES, Cohort
from hypnomark.simulation.markers import draw_markers
from hypnomark.training.export.gradient import InputGradient
from hypnomark.training.markers.data import Dataset

NEW_PEOPLE = Cohort(participants=200, seed=1000)
SEEDS = range(1, 11)
EFFECTS = {effect.marker: effect for effect in PLANTED}


@torch.no_grad()
def planted_among_strongest(model: JudgedModel, count: int) -> int:
    recipe = model.recipe
    effect = EFFECTS[recipe.target]
    module = InputGradient(model.trained.ensemble)
    value = explain(
        recipe, lambda x: module(torch.tensor(x)).numpy(), model.trained.ensemble.probe
    )[-1]
    return sum(
        set(pair.electrodes) <= set(effect.electrodes) and pair.feature == f"coh:{effect.band}"
        for pair in value.pairs[:count]
    )


def on_new_people(model: JudgedModel, new: Dataset, most: int | None = None) -> Floats:
    """Coverage, the Brier score and that of prevalence, and the share of impossible intervals."""
    recipe, own = model.recipe, new.stage_of_epoch == model.recipe.stage
    outputs, rows = outputs_of(model, new)[own], []
    for person, row in enumerate(new.visits.rows):
        said = recipe.answer(outputs[new.visit_of_epoch[own] == person][:most])
        truth, (low, high) = row.values[recipe.target], said.interval
        level = np.eye(len(recipe.classes))[level_of(np.array(truth), recipe.edges)]
        errors = np.square([list(said.probabilities.values()) - level, recipe.prevalence - level])
        rows.append((low <= truth <= high, *errors.sum(axis=1), low <= 0))
    return np.mean(rows, axis=0)


def default_cohort() -> None:
    models, new = sweep(simulated(Cohort(), Params()), Params()), simulated(NEW_PEOPLE, Params())
    groups = defaultdict(list)
    for model in models:
        target = model.recipe.target
        groups[target if target in EFFECTS else "the other nine"].append(model)
    rows = []
    for name, group in sorted(groups.items()):
        evidence = [model.recipe.evidence for model in group]
        leading = sum(planted_among_strongest(m, 3) for m in group) if name in EFFECTS else None
        covered, brier, guessing, _ = np.mean([on_new_people(m, new) for m in group], axis=0)
        rows.append(
            (
                name,
                f"{sum(e.validated for e in evidence)} of {len(group)}",
                np.mean([e.value.per_person.r2 for e in evidence]),
                "" if leading is None else f"{leading} of {3 * len(group)}",
                f"{covered:.0%}",
                f"{np.mean([on_new_people(m, new, 1)[0] for m in group]):.0%}",
                f"{brier:.2f}, {guessing:.2f}",
            )
        )
    header = ["Marker", "Champions", "R²", "Top three pairs planted"]
    print_table([*header, "Covered", "Covered, one epoch", "Brier, and guessing's"], rows)


def against_the_release() -> None:
    """Twelve markers in four stages, at half the default effect. And the same with none real."""

    def draw(seed: int) -> tuple[int, ...]:
        data, rng = simulated(Cohort(40, 4, seed, 0.5), Params()), np.random.default_rng(seed)
        ours = {m.recipe.target for m in sweep(data, Params()) if m.recipe.evidence.validated}
        null = with_results(data, {m.name: rng.normal(100, 10, 40) for m in MARKERS})
        crowned = any(evidence.validated for evidence in evidence_of(null, Params()))
        both = (ours, released.validated_targets(data))
        return (
            *(len(x & set(EFFECTS)) for x in both),
            *(len(x - set(EFFECTS)) for x in both),
            crowned,
        )

    ours, theirs, our_false, their_false, crowned = np.sum(each(draw, SEEDS, "Cohorts"), axis=0)
    print_table(
        ["", f"Real markers found, of {3 * len(SEEDS)}", f"False, of {9 * len(SEEDS)}"],
        [("Now", ours, our_false), ("Release 0.1.0", theirs, their_false)],
    )
    print(f"\nSweeps of twelve random markers with a champion: {crowned} of {len(SEEDS)}.")


def beside_real_ones(draws: int = 30) -> None:
    """The same cohorts, with the nine other markers drawn afresh, through the gate's first step."""

    def draw(seed: int) -> list[tuple[int, int]]:
        params = with_params(targets={"columns": list(EFFECTS)})
        data, rng = simulated(Cohort(40, 4, seed, 0.5), params), np.random.default_rng(seed)
        models = sweep(data, params)
        real_p = {m.recipe.target: target_p(m.recipe.evidence.tests) for m in models}
        stages = [m.trained.scored for m in models[: len(STAGES)]]
        counts = []
        for _ in range(draws):
            people = [draw_markers(rng) for _ in data.visits.rows]
            fresh = {k: [own[k] for own in people] for k in people[0] if k not in EFFECTS}
            asked = questions_of(with_results(data, fresh).visits, Params().targets).asked
            # The first step reads the EEG's features alone, so any model's predictions will do.
            candidates = {
                f"{question.target.name}-{x.stage}": replace(
                    x, predictions=replace(x.predictions, target=question.target)
                )
                for question in asked
                for x in stages
            }
            tests = tests_of(asked, candidates, 1999)
            false_p = [target_p(tests[f"{name}-{stages[0].stage}"].adjusted) for name in fresh]
            passed = np.array(q_values([*false_p, *real_p.values()])) <= 0.05
            counts.append((passed[: len(fresh)].sum(), passed.sum()))
        return counts

    false, found = np.concatenate(each(draw, SEEDS, "Cohorts")).T
    print(
        f"\nIn {len(found)} sweeps, {false.sum()} of {found.sum()} findings were false: "
        f"{np.mean(false / np.maximum(found, 1)):.1%} of a sweep's, on average."
    )


def within_people() -> None:
    """23 people at three nights, whose EEG follows the change in three of twelve markers."""

    def draw(seed: int) -> list[tuple[bool, ...]]:
        cohorts = (Cohort(n, 4, s, visits=3, within_only=True) for n, s in ((23, seed), (30, 1000)))
        data, new = (simulated(cohort, Params(), ["N2"]) for cohort in cohorts)
        return [
            (
                (evidence := model.recipe.evidence).effect in ("within", "both"),
                evidence.effect in ("between", "both"),
                change_covered(model, new),
            )
            for model in sorted(sweep(data, Params()), key=lambda m: m.recipe.target not in EFFECTS)
        ]

    found = np.array(each(draw, SEEDS, "Cohorts"))
    print_table(
        ["Markers", "Within people", "Between people", "Change covered, new people"],
        [
            (
                name,
                *(f"{x[..., k].sum():.0f} of {x[..., k].size}" for k in (0, 1)),
                f"{x[..., 2].mean():.0%}",
            )
            for name, x in (("Planted", found[:, :3]), ("The others", found[:, 3:]))
        ],
    )
    print(f"\nAll three were found in {found[:, :3, 0].all(axis=1).sum()} of {len(SEEDS)} cohorts.")


def change_covered(model: JudgedModel, new: Dataset) -> float:
    recipe, outputs = model.recipe, outputs_of(model, new)
    misses = np.reshape(
        [
            recipe.answer(outputs[new.visit_of_epoch == k]).value - row.values[recipe.target]
            for k, row in enumerate(new.visits.rows)
        ],
        (-1, 3),
    )
    return np.mean(np.abs(misses[:, 1:] - misses[:, :1]) <= recipe.calibration[-1].change_radius)


def skewed_and_rare() -> None:
    """40 people, with cut points that part the population into 10, 80 and 10%."""
    new = simulated(Cohort(300, 4, 1000, skewed=True), Params(), ["N2"])
    cuts = {
        name: np.quantile([row.values[name] for row in new.visits.rows], [0.1, 0.9]).tolist()
        for name in ("CPK", "GLU", "TRI")
    }
    params = with_params(targets={"columns": list(cuts), "cut_points": cuts})

    def draw(seed: int) -> list[Floats]:
        models = sweep(simulated(Cohort(40, 4, seed, skewed=True), params, ["N2"]), params)
        return [on_new_people(model, new) for model in models]

    found = np.array(each(draw, SEEDS, "Cohorts")).swapaxes(0, 1)
    titles = ("CPK: log-normal, planted", "GLU: planted", "TRI: log-normal, no effect")
    print_table(
        [
            "Marker",
            "Covered",
            "By cohort",
            "Brier",
            "Prevalence's",
            "Better in",
            "Intervals to zero",
        ],
        [
            (
                title,
                f"{x[:, 0].mean():.0%}",
                f"{x[:, 0].min():.0%} to {x[:, 0].max():.0%}",
                *x[:, 1:3].mean(axis=0),
                f"{np.sum(x[:, 1] < x[:, 2])} of {len(x)}",
                f"{x[:, 3].mean():.0%}",
            )
            for title, x in zip(titles, found, strict=True)
        ],
    )


def promise() -> None:
    """Markers of the strength that a report names, on real EEG and through the real networks."""
    children, rows = real("adhd", Params()), []
    for people in (24, 40, 80):
        data = of_visits(children, np.sort(np.random.default_rng(0).permutation(91)[:people]))
        (model,) = sweep(with_results(data, {"X": np.arange(people) + 1.0}), Params())
        cells = model.trained.scored.features.values
        promised = detectable(Trial(cells, people, len(MARKERS), 0.05)).four_in_five

        def draw(
            seed: int, data: Dataset = data, size: float = promised, cells: Floats = cells
        ) -> bool:
            rng = np.random.default_rng(2000 + seed)
            own = with_results(data, {"X": following(cells, size, rng)})
            (evidence,) = evidence_of(own, Params())
            return passes_alone(evidence, null_targets=len(MARKERS) - 1)

        rows.append((people, promised, f"{sum(each(draw, range(40), 'Planting'))} of 40"))
    print_table(["People", "Correlation promised for four in five", "Found"], rows)


if __name__ == "__main__":
    chosen_parts(
        default_cohort,
        against_the_release,
        beside_real_ones,
        within_people,
        skewed_and_rare,
        promise,
    )
