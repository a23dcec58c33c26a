"""Train one stager on some people, and stage the others."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.folds import deal
from hypnomark.evaluation.sample import equal_shares
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.staging.smoothing import smooth, transitions
from hypnomark.training.catalogue import module_of
from hypnomark.training.learning import Learnt, Rows, learn, source_of
from hypnomark.training.staging.nights import Nights
from hypnomark.training.staging.settings import StagingTrain

_WATCHED = 256


@dataclass(frozen=True)
class FittedStager:
    learnt: Learnt
    moves: Floats | None
    """The transitions to smooth with, from the training people."""
    probabilities: Floats
    """(tested epochs, stages)."""


def input_of(model: str) -> str:
    """A key of `staging.inputs.INPUTS`."""
    if ".signals." in module_of(model):
        return "signal"
    return getattr(source_of(model), "STAGING_INPUT", "features")


def fit_stager(
    model: str, inputs: Floats, nights: Nights, tested: Booleans, settings: StagingTrain
) -> FittedStager:
    rng = np.random.default_rng(settings.seed)
    shuffled = rng.permutation(np.flatnonzero(~tested))
    people = np.unique(nights.person[shuffled])
    capped = [
        shuffled[nights.person[shuffled] == p][: settings.max_epochs_per_person] for p in people
    ]
    used, seen = np.sort(np.concatenate(capped)), rng.permutation(np.flatnonzero(tested))[:_WATCHED]
    stop = np.isin(nights.person[used], deal(people, np.zeros(nights.n_people, int), 5, rng)[-1])
    learnt = learn(
        model,
        Rows(inputs[used], nights.levels[used], equal_shares(nights.person[used])),
        len(STAGES),
        settings.network,
        settings.seed,
        stop=stop if len(people) > 1 else None,
        watch=Rows(inputs[seen], nights.levels[seen], nights.weights[seen]),
    )
    moves = None
    if settings.smoothing == "markov":
        moves = transitions(nights.timeline(rows) for rows in nights.each(~tested))
    probabilities = np.zeros((len(tested), len(STAGES)), np.float32)
    for rows in nights.each(tested):
        own = softmax(learnt.scores(inputs[rows]), axis=1)
        probabilities[rows] = own if moves is None else smooth(own, nights.positions[rows], moves)
    return FittedStager(learnt, moves, probabilities[tested])
