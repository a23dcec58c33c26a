"""Layers that torch lacks."""

from torch import Tensor, nn


class ElectrodeRows(nn.Module):
    """Gathers each electrode's row from all the planes of an image.

    (batch, planes, rows, columns) becomes (batch, rows, planes x columns).
    """

    def forward(self, images: Tensor) -> Tensor:
        return images.transpose(1, 2).flatten(2)


class MeanOverTime(nn.Module):
    """Averages (batch, features, steps) over the steps."""

    def forward(self, series: Tensor) -> Tensor:
        return series.mean(2)


class LastState(nn.Module):
    """Runs an LSTM over (batch, features, steps), and gives its output after the last step."""

    def __init__(self, features: int, units: int):
        super().__init__()
        self.lstm = nn.LSTM(features, units, batch_first=True)

    def forward(self, series: Tensor) -> Tensor:
        return self.lstm(series.transpose(1, 2))[0][:, -1]
