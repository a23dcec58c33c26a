"""Random person-level targets on real EEG: whatever is found here is false."""

import numpy as np
import published
from cohorts import networks_of, print_table, real, sweep, with_params, with_results

from hypnomark.execution.workers import run_all
from hypnomark.params import Params
from hypnomark.training.markers.data import Dataset

SWEEPS = {"arithmetic": 8, "adhd": 4}
TARGETS_PER_SWEEP = 24
PUBLISHED_TARGETS = 6


def with_random_targets(data: Dataset, seed: int) -> Dataset:
    values = np.random.default_rng(seed).normal(size=(len(data.visits.rows), TARGETS_PER_SWEEP))
    return with_results(data, {f"random{seed}x{k}": x for k, x in enumerate(values.T)})


def main() -> None:
    datasets = {name: real(name, Params()) for name in SWEEPS}
    found, rows = {}, []
    for name, count in SWEEPS.items():
        sweeps = [sweep(with_random_targets(datasets[name], s), Params()) for s in range(count)]
        found[name] = [model.recipe.evidence for models in sweeps for model in models]
        crowned = sum(any(m.recipe.evidence.validated for m in models) for models in sweeps)
        rows.append(
            (
                name,
                len(found[name]),
                f"{np.mean([e.value.p_value < 0.05 for e in found[name] if e.value]):.1%}",
                np.mean([e.level.per_person.balanced_accuracy for e in found[name]]),
                f"{crowned} of {count}",
            )
        )
    header = [
        "p < 0.05",
        "Mean balanced accuracy",
        "Sweeps with a champion",
    ]
    print_table(["EEG", "Targets", *header], rows)

    data = with_random_targets(datasets["arithmetic"], 0)
    networks = networks_of(data, with_params(features=published.FEATURES))[:PUBLISHED_TARGETS]
    theirs = run_all(
        lambda network: published.fold_accuracies(network.problem, 0).max(), networks, "Published"
    )
    ours = [e.level for e in found["arithmetic"][:PUBLISHED_TARGETS]]
    print_table(
        ["Random target", *map(str, range(1, len(networks) + 1))],
        [
            ("Published protocol, accuracy", *theirs),
            ("hypnomark, balanced accuracy", *(e.per_person.balanced_accuracy for e in ours)),
            ("hypnomark, q", *(e.q_value for e in ours)),
        ],
    )


if __name__ == "__main__":
    main()
