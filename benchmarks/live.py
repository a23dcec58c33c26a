"""What a live course costs: CPU for each epoch, memory over 12 hours, and 50 streams at once.

The EEG is simulated, and the model is a linear one of a trained course model's form with random
weights. Neither changes the work for an epoch that keeps the contract.
"""

import gc
import os
import sys
import tempfile
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from hypnomark.models.course.epochs import EPOCH_SECONDS
from hypnomark.prediction import Predictor

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from course_models import bento_serving, course_predictor, course_recipe, simulated_eeg
from stream_client import StreamClient

CHANNELS = ("F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1")
SFREQ = 256
STREAMS = 50
STREAMED_EPOCHS = 10


def one_second_pieces(sfreq: int = SFREQ) -> list[np.ndarray]:
    """Return an epoch of the six channels, cut as a recorder would send it."""
    samples = simulated_eeg(EPOCH_SECONDS, sfreq, len(CHANNELS))
    return np.split(samples, round(EPOCH_SECONDS), axis=1)


def epoch_cost(predictor: Predictor) -> None:
    print("\n| Rate | CPU for an epoch, pushed each second | Share of its 30 s |")
    print("| --- | --- | --- |")
    for sfreq in (SFREQ, 500):
        stream, pieces = predictor.stream(channels=CHANNELS, sfreq=sfreq), one_second_pieces(sfreq)
        costs = []
        for _ in range(100):
            start = time.process_time()
            (point,) = [point for piece in pieces for point in stream.push(piece)]
            costs.append(time.process_time() - start)
            assert point.value is not None
        cost = np.mean(costs[1:])
        print(f"| {sfreq} Hz | {1000 * cost:.1f} ms | {cost / EPOCH_SECONDS:.4%} |")


def memory_over_a_night(predictor: Predictor) -> None:
    print("\n| After | Python and NumPy, since the start | Resident |\n| --- | --- | --- |")
    epoch = np.hstack(one_second_pieces())
    tracemalloc.start()
    stream = predictor.stream(channels=CHANNELS, sfreq=SFREQ)
    for hour in range(1, 13):
        while stream.seconds < 3600 * hour:
            stream.push(epoch)
        if hour in (1, 4, 8, 12):
            gc.collect()
            traced, resident = (
                tracemalloc.get_traced_memory()[0],
                psutil.Process().memory_info().rss,
            )
            print(f"| {hour} h | {traced / 1e3:.0f} kB | {resident / 1e6:.1f} MB |")
    tracemalloc.stop()


def many_streams(folder: Path) -> None:
    """Stream to the real server on loopback, as fast as it answers, a second in each frame."""
    pieces = one_second_pieces() * STREAMED_EPOCHS
    all_open = threading.Barrier(STREAMS, timeout=120)

    def waits_for_points(port: int) -> list[float]:
        with StreamClient(port) as client:
            client.ask({"channels": CHANNELS, "sfreq": SFREQ})
            all_open.wait()
            waits = []
            for piece in pieces:
                sent = time.perf_counter()
                if points := client.ask(piece)["points"]:
                    assert points[0]["value"] is not None
                    waits.append(time.perf_counter() - sent)
            return waits

    home = {"BENTOML_HOME": str(folder / "bentoml"), "HYPNOMARK_TOKEN": ""}
    with bento_serving(folder, **home) as server, ThreadPoolExecutor(STREAMS) as clients:
        workers = psutil.Process(server.process.pid).children(recursive=True)

        def cpu_seconds() -> float:
            return sum(sum(worker.cpu_times()[:2]) for worker in workers)

        cpu, start = cpu_seconds(), time.perf_counter()
        waits = np.array(list(clients.map(waits_for_points, [server.port] * STREAMS)))
        cpu, seconds = cpu_seconds() - cpu, time.perf_counter() - start
    assert waits.shape == (STREAMS, STREAMED_EPOCHS)
    recorded = STREAMED_EPOCHS * EPOCH_SECONDS
    print("\n| Streams | Each sent | In | Server's CPU at real time | Wait for a point |")
    print("| --- | --- | --- | --- | --- |")
    print(
        f"| {STREAMS} | {recorded:.0f} s | {seconds:.1f} s, "
        f"{recorded / seconds:.0f} times real time "
        f"| {cpu / recorded:.1%} of a core "
        f"| median {1000 * np.median(waits):.0f} ms, longest {1000 * waits.max():.0f} ms |"
    )


def main() -> None:
    print(f"{os.cpu_count()} cores, with a load of {psutil.getloadavg()[0]:.1f} before the start.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        predictor = course_predictor(folder / "models", course_recipe(electrodes=CHANNELS))
        epoch_cost(predictor)
        memory_over_a_night(predictor)
        many_streams(folder)


if __name__ == "__main__":
    main()
