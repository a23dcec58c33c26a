"""Layers that torch lacks."""

from torch import Tensor, nn


class Rows(nn.Module):
    """(batch, planes, rows, columns) -> (batch, rows, planes x columns)."""

    def forward(self, images: Tensor) -> Tensor:
        return images.transpose(1, 2).flatten(2)
