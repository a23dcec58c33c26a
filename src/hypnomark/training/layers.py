"""Layers that torch lacks."""

from torch import Tensor, nn


class ElectrodeRows(nn.Module):
    """(batch, planes, rows, columns) -> (batch, rows, planes x columns)."""

    def forward(self, images: Tensor) -> Tensor:
        return images.transpose(1, 2).flatten(2)


class MeanOverTime(nn.Module):
    def forward(self, series: Tensor) -> Tensor:
        return series.mean(2)


class LastState(nn.Module):
    """(batch, features, steps) -> an LSTM's output after the last step."""

    def __init__(self, features: int, units: int):
        super().__init__()
        self.lstm = nn.LSTM(features, units, batch_first=True)

    def forward(self, series: Tensor) -> Tensor:
        return self.lstm(series.transpose(1, 2))[0][:, -1]
