"""Does a champion stay true: labs that retrain as people accrue, and EEG from elsewhere."""

import numpy as np
import pandas as pd
from cohorts import (
    chosen_parts,
    each,
    evidence_of,
    of_visits,
    print_table,
    public_data,
    real,
    simulated,
    with_params,
    with_results,
)

from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.features import stack
from hypnomark.features.images import distinct_cells
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.params import Params
from hypnomark.simulation import Cohort
from hypnomark.training.markers.data import Dataset

LABS, SPLITS = 100, 20


def accruing() -> None:
    """One random marker a lab, retrained at 12, 16 and so on to 40 people."""
    params = with_params(evaluation={"repeats": 1})
    pool = simulated(Cohort(200, 3, 5, 0), params, ["N2"])

    def lab(seed: int) -> list[bool]:
        rng = np.random.default_rng(seed)
        arrivals, data = rng.permutation(200), with_results(pool, {"X": rng.normal(100, 10, 200)})
        sweeps = (
            evidence_of(of_visits(data, np.sort(arrivals[:n])), params) for n in range(12, 41, 4)
        )
        return [evidence.validated for (evidence,) in sweeps]

    found = np.array(each(lab, range(LABS), "Labs"))
    print(f"\nOf {LABS} labs, {found.any(axis=1).sum()} had a champion at some time.")
    print(f"{found[:, -1].sum()} end with one.")


def cells_of(data: Dataset, rng: np.random.Generator | None = None) -> Floats:
    """With `rng`, each person's channels are in an order of their own."""
    planes = Params().features.planes("coherence")
    images = stack(data.matrices, planes)
    for visit in np.unique(data.visit_of_epoch) if rng else ():
        order, own = rng.permutation(images.shape[-1]), data.visit_of_epoch == visit
        images[own] = images[own][:, :, order][..., order]
    return distinct_cells(images, planes)


def warned(check: Familiarity, cells: Floats, visit_of_epoch: np.ndarray) -> float:
    nights = [cells[visit_of_epoch == visit] for visit in np.unique(visit_of_epoch)]
    return np.mean([check.unfamiliar(x.mean(axis=0, keepdims=True), len(x)) for x in nights])


def unfamiliar() -> None:
    labs, rows = {name: real(name, Params()) for name in ("adhd", "arithmetic")}, []
    for name, other, people in (
        ("adhd", "arithmetic", 70),
        ("adhd", "arithmetic", 24),
        ("arithmetic", "adhd", 19),
    ):
        shares = []
        for seed in range(SPLITS):
            rng = np.random.default_rng(100 + seed)
            order = rng.permutation(len(labs[name].visits.rows))
            seen, unseen = (of_visits(labs[name], np.sort(x)) for x in np.split(order, [people]))
            sample = Grouping(seen.visit_of_epoch, seen.person_of_visit)
            check = familiarity_of(cells_of(seen), sample, rng)
            cases = ((unseen, None), (labs[other], None), (unseen, rng))
            shares.append([warned(check, cells_of(x, mix), x.visit_of_epoch) for x, mix in cases])
        rows.append((f"`{name}`, {people} people", *(f"{x:.0%}" for x in np.mean(shares, axis=0))))
    table, shares = pd.read_csv(public_data() / "lemon/features.csv", index_col=0).to_numpy(), []
    for seed in range(SPLITS):
        rng, people = np.random.default_rng(100 + seed), np.arange(140)
        seen, unseen = np.split(rng.permutation(table), [len(people)])
        check = familiarity_of(seen, Grouping.one_row_per_visit(people), rng)
        mixed = np.array([rng.permutation(row.reshape(19, -1)).ravel() for row in unseen])
        shares.append([np.mean(check.unfamiliar(x)) for x in (unseen, mixed)])
    same, mixed = (f"{x:.0%}" for x in np.mean(shares, axis=0))
    rows.append(("The `lemon` table, 140 people", same, "", mixed))
    print_table(
        ["Trained on", "Unseen people, same lab", "The other lab", "Shuffled channels"], rows
    )


if __name__ == "__main__":
    chosen_parts(unfamiliar, accruing)
