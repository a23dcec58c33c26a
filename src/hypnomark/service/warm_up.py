"""Make the first request as quick as the later ones."""

import ctypes
import gc
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from hypnomark.features import extract
from hypnomark.prediction import Predictor
from hypnomark.prediction.model import Model

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def prepare(predictor: Predictor) -> None:
    for recipe in {m.preparation: m.recipe for m in predictor.shelf.of_kind(Model)}.values():
        contract = recipe.contract
        noise = np.random.default_rng(0).normal(size=(len(contract.electrodes), contract.n_samples))
        extract(noise, contract.sfreq, recipe.features)
    threadpool_limits(1)  # Requests run side by side, and the matrices are small.
    _keep_small_buffers()
    gc.freeze()
    gc.set_threshold(20_000)  # An answer's saliency maps alone would start a collection.


def _keep_small_buffers() -> None:
    """glibc would hand each request's few megabytes back, and fault them in again for the next."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 48 << 20)
        mallopt(_M_ARENA_MAX, 2)
