"""Each feature beside an independent implementation, on a real epoch and one thread."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from cohorts import print_table, public_data
from meter import medians
from released import release
from scipy.fft import rfft
from threadpoolctl import threadpool_limits

from hypnomark.execution import memory
from hypnomark.features import FeatureSettings, extract
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.validation import Contract, conform

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from references import REFERENCES, largest_difference

BATCH = 5
"""Calls in a row, as the features stage makes them."""
_ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_SCRIPT = """
import glob, os, sys, time
import mne, numpy as np
from hypnomark.features import coherence
sys.path.append("../tests")
from references import connectivity

files = sorted(glob.glob(f"{os.environ['HYPNOMARK_TEST_DATA']}/arithmetic/*.edf"))[:12]
epochs = np.stack([mne.io.read_raw_edf(x, verbose="error").get_data()[:19, :15000] for x in files])
times = []
for _ in range(25):
    start = time.perf_counter()
    coherence(epochs, 500)
    middle = time.perf_counter()
    [connectivity(epoch, 500, "coh") for epoch in epochs]
    times.append((middle - start, time.perf_counter() - middle))
ours, theirs = np.median(times[1:], axis=0) / 12 * 1000
print(f"{ours:.1f} {theirs:.0f} {theirs / ours:.0f} {times[0][0] / 12 * 1000:.1f}")
"""


def plain_script() -> list[str]:
    command, folder = [sys.executable, "-c", _SCRIPT], Path(__file__).parent
    output = subprocess.check_output(command, cwd=folder, env=os.environ | _ONE_CORE, text=True)
    return output.split()


def main() -> None:
    memory.keep_buffers()  # Page faults would double the time of mne-connectivity.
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
    with release():
        released = plain_script()
    print_table(
        ["A plain script", "ms an epoch", "mne-connectivity", "Times faster", "First call, ms"],
        [("0.1.0", *released), ("Now", *plain_script())],
    )


if __name__ == "__main__":
    main()
