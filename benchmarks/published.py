"""The published protocol, faults included, as the baseline for false findings and for speed."""

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from hypnomark.features import FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.markers.problem import NetworkProblem
from hypnomark.training.network import Network
from hypnomark.training.settings import NetworkSettings

FEATURES = FeatureSettings(
    sets={
        "alpha": ("coh:alpha",),
        "delta": ("coh:delta",),
        "delta_beta": ("coh:delta/coh:beta",),
        "alpha_theta": ("coh:alpha/coh:theta",),
    }
)
FOLDS = 3
_PASSES, _PATIENCE, _BATCH = 100, 10, 16


def fold_accuracies(problem: NetworkProblem, seed: int) -> Floats:
    """(feature sets, folds). The published score is the largest of them."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    grouping = problem.grouping
    levels = problem.targets[0].levels[grouping.visit_of_row]
    fold = np.random.default_rng(seed).permutation(grouping.n_people) % FOLDS
    fold_of_epoch = fold[grouping.person_of_row]
    return np.array(
        [
            [_train(problem.images(name), levels, fold_of_epoch == k) for k in range(FOLDS)]
            for name in problem.features.sets
        ]
    )


def _train(images: Floats, levels: Integers, tested: np.ndarray) -> float:
    """Accuracy per epoch on the test fold, at the pass with the lowest loss on that same fold."""
    x, y, test = torch.tensor(images), torch.tensor(levels), torch.tensor(tested)
    network = Network(x.shape[1:], 3, NetworkSettings(architecture="reference", dropout=0.5))
    optimizer = torch.optim.Adam(network.parameters(), 1e-4, fused=True)
    training, history = (~test).nonzero()[:, 0], []
    for done in range(_PASSES):
        network.train()
        for batch in training[torch.randperm(len(training))].split(_BATCH):
            optimizer.zero_grad()
            cross_entropy(network(x[batch]), y[batch]).backward()
            optimizer.step()
        with torch.no_grad():
            logits = network.eval()(x[test])
        right = (logits.argmax(1) == y[test]).float().mean().item()
        history.append((cross_entropy(logits, y[test]).item(), right))
        if done - history.index(min(history)) >= _PATIENCE:
            break
    return min(history)[1]
