"""Each feature beside an independent implementation, on a real epoch and one thread."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from cohorts import print_table, public_data
from meter import medians
from scipy.fft import rfft
from threadpoolctl import threadpool_limits

from hypnomark.features import FeatureSettings, extract
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.validation import Contract, conform

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from references import REFERENCES, largest_difference

BATCH = 5
"""Calls in a row, as the features stage makes them."""


def main() -> None:
    contract, recording = Contract(), read_recording(public_data() / "arithmetic/Subject00_1.edf")
    epoch, rows = conform(next(cut_epochs(recording, contract.electrodes, 30)), contract), []
    for kind, (name, reference) in REFERENCES.items():
        ours = partial(extract, epoch, 500, FeatureSettings(sets={kind: (kind,)}))
        works = ours, partial(reference, epoch, 500), partial(rfft, epoch)
        error = largest_difference(kind, np.array(list(ours().values())), works[1]())
        with threadpool_limits(1):
            batches = [lambda work=work: [work() for _ in range(BATCH)] for work in works]
            mine, theirs, floor = (1000 * t / BATCH for t in medians(*batches, rounds=9))
        ratios = f"{theirs / mine:.0f}", f"{mine / floor:.1f}"
        rows.append((f"`{kind}`", f"{mine:.1f}", name, f"{theirs:.0f}", *ratios, f"{error:.0e}"))
    print_table(
        ["Feature", "ms", "Beside", "ms", "Times faster", "FFTs", "Largest difference"], rows
    )


if __name__ == "__main__":
    main()
