"""The default screening pipeline on a real table, on its shuffled labels, and on a large one."""

import numpy as np
import pandas as pd
from cohorts import chosen_parts, print_table, public_data
from meter import Cost, cost_of, scratch_study

from hypnomark.models.evidence import Evidence
from hypnomark.models.recipe import TableRecipe


def screen(table: pd.DataFrame, target: str) -> tuple[Evidence, Cost, Cost]:
    with scratch_study("screening") as study:
        table.to_csv(path := study.parent / "table.csv", index=False)
        ingest = cost_of(["hypnomark", "ingest", path, "--target", target], study)
        repro = cost_of(["dvc", "repro"], study)
        return TableRecipe.load(study / "build/models" / target).evidence, ingest, repro


def epilepsy() -> None:
    table, rows = pd.read_csv(public_data() / "epilepsy/features.csv"), []
    shuffled = table.assign(epileptic=np.random.default_rng(0).permutation(table["epileptic"]))
    for labels, own in (("true", table), ("shuffled", shuffled)):
        level = screen(own, "epileptic")[0].level
        ours, logistic = level.per_person, level.baselines["logistic"]
        scores = [f"{x:.3f}" for s in (ours, logistic) for x in (s.auc, s.balanced_accuracy)]
        rows.append((labels, *scores, f"{level.p_value:.4f}", "yes" if level.validated else "no"))
    header = ["AUC", "Balanced accuracy", "Logistic: AUC", "balanced accuracy", "p", "Champion"]
    print_table(["Labels", *header], rows)


def large() -> None:
    """Simulated: 30 factors behind the columns, and a target that is partly not linear in them."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(2000, 30))
    loadings = rng.normal(size=(30, 668)) * (rng.random((30, 668)) < 0.08)
    columns = factors @ loadings + rng.normal(size=(2000, 668))
    risk = factors[:, 0] + factors[:, 1] * factors[:, 2] + np.abs(factors[:, 3]) - 0.8
    table = pd.DataFrame(columns.round(5)).add_prefix("feature_")
    evidence, ingest, repro = screen(
        table.assign(ill=1 * (risk > rng.normal(size=2000) / 2)), "ill"
    )
    print(
        f"\n2,000 x 668, simulated: ingest {ingest.seconds:.0f} s, dvc repro {repro.seconds:.0f} s "
        f"and {repro.peak_megabytes:.0f} MB. AUC {evidence.level.per_person.auc:.2f}; logistic "
        f"{evidence.level.baselines['logistic'].auc:.2f}."
    )


if __name__ == "__main__":
    chosen_parts(epilepsy, large)
