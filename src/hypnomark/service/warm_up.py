"""Make the first request as quick as the later ones."""

from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from hypnomark.core.stages import UNSCORED
from hypnomark.errors import HypnomarkError
from hypnomark.execution import memory
from hypnomark.features import extract
from hypnomark.models.course.epochs import EPOCH_SECONDS, measure_epoch
from hypnomark.prediction import Predictor
from hypnomark.prediction.course.model import CourseModel
from hypnomark.prediction.model import MarkerModel, by_preparation
from hypnomark.reading.epochs import Epoch
from hypnomark.staging.night import SAMPLES, SFREQ
from hypnomark.staging.wake import wake_probabilities


def prepare(predictor: Predictor) -> None:
    """Run noise through everything that is loaded or cached on first use."""
    rng = np.random.default_rng(0)
    markers = predictor.store.of_kind(MarkerModel)
    for group in by_preparation(markers).values():
        recipe = group[-1].recipe
        contract = recipe.contract
        noise = rng.normal(size=(len(contract.electrodes), contract.n_samples))
        extract(noise, contract.sfreq, recipe.features)
    if markers:
        # The familiarity check asks the default stager whether epochs look like wake. If that
        # stager's file is missing, the requests that need it say so, and the others are answered.
        with suppress(HypnomarkError):
            wake_probabilities([(rng.normal(size=SAMPLES), SFREQ)])
    for course in predictor.store.of_kind(CourseModel):
        contract = course.recipe.contract
        shape = (len(contract.electrodes), round(EPOCH_SECONDS * contract.sfreq))
        signals = dict(zip(contract.electrodes, rng.normal(size=shape), strict=True))
        sfreqs = dict.fromkeys(signals, contract.sfreq)
        measure_epoch(Epoch(0.0, EPOCH_SECONDS, UNSCORED, signals, sfreqs), contract)
    threadpool_limits(1)  # Requests run side by side, and the matrices are small.
    memory.settle()
