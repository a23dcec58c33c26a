"""A simulated night from EDF to encrypted features, ten times the recordings, and a census."""

from pathlib import Path

import numpy as np
from cohorts import print_table
from edfio import Edf, EdfSignal
from meter import Cost, cost_of, scratch_study

from hypnomark.reading.electrodes import ELECTRODES
from hypnomark.simulation import SFREQ, STAGES, Cohort

STEPS = ("ingest", "validate", "features")


def write_night(path: Path, epochs: int, seed: int = 0) -> None:
    """Sixteen simulated epochs over and over, without a scoring."""
    cohort = Cohort(participants=1, epochs=4, seed=seed)
    cycle = np.hstack([x for stage in STAGES for x in cohort.epochs_of(cohort.people[0], stage)])
    signals = [
        EdfSignal(
            np.resize(x, epochs * 30 * int(SFREQ)), SFREQ, label=name, physical_dimension="uV"
        )
        for name, x in zip(ELECTRODES, cycle, strict=True)
    ]
    path.parent.mkdir(exist_ok=True)
    Edf(signals).write(path)


def to_features(nights: int, epochs: int, *options: str) -> list[Cost]:
    with scratch_study() as study:
        for seed in range(nights):
            write_night(study.parent / "lab" / f"p{seed}.edf", epochs, seed)
        costs = [cost_of(["hypnomark", "ingest", study.parent / "lab", *options], study)]
        return costs + [cost_of(["hypnomark", "step", step], study) for step in STEPS[1:]]


def census() -> Cost:
    with scratch_study() as study:
        write_night(first := study.parent / "lab" / "0.edf", 2)
        for number in range(1, 1000):
            first.with_stem(str(number)).hardlink_to(first)
        return cost_of(["hypnomark", "inspect", first.parent], study)


def main() -> None:
    runs = {
        "One 8 h night, stage given": to_features(1, 960, "--stage", "N2"),
        "One 8 h night, staged automatically": to_features(1, 960),
        "2 recordings of 1 h": to_features(2, 120, "--stage", "N2"),
        "20 recordings of 1 h": to_features(20, 120, "--stage", "N2"),
    }
    rows = [
        (
            name,
            *(f"{seconds:.1f}" for seconds in [c.seconds for c in costs]),
            f"{sum(c.seconds for c in costs):.1f}",
            round(max(c.peak_megabytes for c in costs)),
            round(costs[-1].largest_megabytes),
        )
        for name, costs in runs.items()
    ]
    print_table(
        ["", *(f"{s}, s" for s in STEPS), "All, s", "Peak MB", "MB a features worker"], rows
    )
    print(f"\nA census of 1,000 EDF files takes {census().seconds:.1f} s.")


if __name__ == "__main__":
    main()
