"""The one path from an epoch's samples to its matrices, for training and prediction alike."""

from hypnomark.arrays import Floats
from hypnomark.features import FeatureSettings, extract
from hypnomark.reading.epochs import Epoch
from hypnomark.validation import Contract, conform


def epoch_matrices(
    epoch: Epoch, contract: Contract, features: FeatureSettings
) -> dict[str, Floats]:
    """`feature:band` -> (electrodes, electrodes), for an epoch that keeps the contract."""
    return extract(conform(epoch, contract), contract.sfreq, features)
