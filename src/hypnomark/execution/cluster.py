"""Run tasks on a Dask scheduler's workers, which share the study's folder and hold their own key.

Tasks and results travel encrypted, so the scheduler, the network and Dask's spill files see no
features or labels, and a worker runs only what a holder of the key sent.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from hypnomark.errors import HypnomarkError, InputError, VaultError
from hypnomark.execution.fingerprint import package_fingerprint
from hypnomark.vault.keys import load_key
from hypnomark.vault.sealed import seal, unseal

_WAIT_SECONDS = 1800


def on_cluster(address: str, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """Results in the order of the tasks. Dask repeats the task of a worker that dies."""
    import cloudpickle
    from distributed import Client, KilledWorker

    key, code = load_key(), package_fingerprint()
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"HYPNOMARK_SCHEDULER: no Dask scheduler answers at {address}. Start it, or unset this "
            "to use this machine's cores."
        ) from None
    with client:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        if max(client.nthreads().values()) > 1:
            raise InputError(
                f"{address}: a worker has several threads, which would share torch's random "
                "numbers. Start workers with `--nthreads 1`, and more of them with `--nworkers`."
            )
        parcels = (seal(key, cloudpickle.dumps((work, task)), "task") for task in tasks)
        futures = [client.submit(_run, parcel, code, pure=False) for parcel in parcels]
        while futures:
            try:
                yield pickle.loads(unseal(key, futures.pop(0).result(), "result"))
            except KilledWorker:
                raise HypnomarkError(
                    f"{address}: one task ended every worker that tried it. Give the workers more "
                    "memory. Finished work is kept."
                ) from None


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
