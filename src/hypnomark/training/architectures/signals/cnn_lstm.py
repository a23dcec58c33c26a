"""The CNN-LSTM: 64 x 3 filters, pooled to one step a second, then an LSTM of 100 units."""

from torch import nn

from hypnomark.staging.night import SFREQ
from hypnomark.training.layers import LastState
from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv1d(shape[0], 64, 3, stride=2, padding=1, bias=False),
        nn.BatchNorm1d(64),
        nn.ReLU(),
        nn.AvgPool1d(SFREQ // 2),
        nn.Dropout(settings.dropout),
        LastState(64, 100),
        nn.Dropout(settings.dropout),
    )
