"""Make the first request as quick as the later ones."""

import numpy as np
from threadpoolctl import threadpool_limits

from hypnomark.execution import memory
from hypnomark.features import extract
from hypnomark.prediction import Predictor
from hypnomark.prediction.model import Marker


def prepare(predictor: Predictor) -> None:
    for recipe in {m.preparation: m.recipe for m in predictor.store.of_kind(Marker)}.values():
        contract = recipe.contract
        noise = np.random.default_rng(0).normal(size=(len(contract.electrodes), contract.n_samples))
        extract(noise, contract.sfreq, recipe.features)
    threadpool_limits(1)  # Requests run side by side, and the matrices are small.
    memory.settle()
