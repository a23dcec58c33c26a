"""Run tasks on a Dask scheduler's workers, which share the study's folder and hold their own key.

Tasks and results travel encrypted, so the scheduler, the network and Dask's spill files see no
features or labels, and a worker runs only what a holder of the key sent.
"""

import os
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

from hypnomark.errors import HypnomarkError, InputError, VaultError
from hypnomark.foundation.fingerprint import package_fingerprint
from hypnomark.foundation.progress import say
from hypnomark.vault.keys import load_key
from hypnomark.vault.sealed import seal, unseal

_WAIT_SECONDS = 1800


def on_cluster(address: str, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """Yield the results in the order of the tasks. Dask repeats the task of a worker that dies."""
    import cloudpickle
    from distributed import Client, KilledWorker

    key = load_key()
    code = package_fingerprint()
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"HYPNOMARK_SCHEDULER: no Dask scheduler answers at {address}. Start it, or unset this "
            "to use this machine's cores."
        ) from None
    with client:
        _await_workers(client, address)
        parcels = (seal(key, cloudpickle.dumps((work, task)), "task") for task in tasks)
        futures = [client.submit(_run, parcel, code, pure=False) for parcel in parcels]
        while futures:
            try:
                sealed = futures[0].result(timeout=1)
            except TimeoutError:
                if futures[0].status == "error":  # The task itself raised the TimeoutError.
                    raise
                _await_workers(client, address)
                continue
            except KilledWorker:
                raise HypnomarkError(
                    f"{address}: one task ended every worker that tried it. Give the workers more "
                    "memory. Finished work is kept."
                ) from None
            except (CancelledError, OSError):
                if futures[0].status == "error":
                    raise
                raise _gone(address) from None
            del futures[0]
            yield pickle.loads(unseal(key, sealed, "result"))


def _await_workers(client: Any, address: str) -> None:
    text = os.environ.get("HYPNOMARK_WORKER_WAIT") or str(_WAIT_SECONDS)
    if not text.isdecimal():
        raise InputError(f"HYPNOMARK_WORKER_WAIT must be whole seconds, but is `{text}`.")
    deadline = time.monotonic() + int(text)
    announced = False
    while not (threads := _threads(client, address)):
        if not announced:
            say(f"{address}: it has no workers. Waiting up to {text} s for one.")
            announced = True
        if time.monotonic() > deadline:
            raise HypnomarkError(
                f"{address}: no worker came in {text} s (HYPNOMARK_WORKER_WAIT). Finished work is "
                "kept: start workers, with a longer walltime on SLURM, and run this again."
            )
        time.sleep(0.5)
    if max(threads) > 1:
        raise InputError(
            f"{address}: a worker has several threads, which would share torch's random "
            "numbers. Start workers with `--nthreads 1`, and more of them with `--nworkers`."
        )


def _threads(client: Any, address: str) -> list[int]:
    try:
        return list(client.nthreads().values())
    except (OSError, AttributeError):  # A client that has closed has no scheduler to ask.
        raise _gone(address) from None


def _gone(address: str) -> HypnomarkError:
    return HypnomarkError(
        f"{address}: the scheduler is gone. Finished work is kept: start it, and run this again."
    )


def _run(parcel: bytes, code: str) -> bytes:
    if code != package_fingerprint():
        raise HypnomarkError("A Dask worker has another hypnomark. Install the same everywhere.")
    try:
        key = load_key()
        work, task = pickle.loads(unseal(key, parcel, "task"))
    except VaultError as error:
        raise VaultError(f"On a Dask worker: {error}") from None
    with threadpool_limits(1):
        return seal(key, pickle.dumps(work(task)), "result")
