"""The default sweep of 48 models, beside the published one on the same simulated cohort."""

import time

import published
from cohorts import networks_of, print_table, simulated, with_params
from meter import cost_of, scratch_study

from hypnomark.execution.workers import run_all
from hypnomark.simulation import SHEET, Cohort, write_cohort
from hypnomark.steps import STEPS
from hypnomark.training.learners.stage_network import StageNetwork

COHORT = Cohort(participants=23, epochs=15)
TIMED_TARGETS = ("GLU", "TAC", "CHOL", "HDL")
"""One with a planted effect to three without, as in the whole sweep."""


def published_cpu_seconds(network: StageNetwork) -> float:
    start = time.process_time()
    published.fold_accuracies(network.problem, seed=0)
    return time.process_time() - start


def main() -> None:
    with scratch_study() as study:
        write_cohort(lab := study.parent / "lab", COHORT)
        cost_of(["hypnomark", "ingest", lab, "--labels", lab / SHEET], study)
        costs = {step: cost_of(["dvc", "repro", "--single-item", step], study) for step in STEPS}
    rows = [(step, c.seconds, c.cpu_seconds, c.peak_megabytes) for step, c in costs.items()]
    _, seconds, cpu, peaks = zip(*rows, strict=True)
    rows.append(("all stages", sum(seconds), sum(cpu), max(peaks)))
    print_table(
        ["Stage", "Seconds", "CPU seconds", "Peak MB"],
        [(name, *map(round, numbers)) for name, *numbers in rows],
    )

    params = with_params(features=published.FEATURES, targets={"columns": TIMED_TARGETS})
    networks = networks_of(simulated(COHORT, params, ["N2"]), params)
    theirs = sum(run_all(published_cpu_seconds, networks, "Published")) / len(networks) * 48
    print(
        f"\nThe published sweep, extrapolated from {len(networks)} of 48 models: {theirs:.0f} CPU "
        f"seconds, {theirs / costs['train'].cpu_seconds:.0f} times the train stage."
    )


if __name__ == "__main__":
    main()
