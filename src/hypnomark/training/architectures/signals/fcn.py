"""The fully convolutional network: 32 x 3, 32 x 5 and 64 x 5 filters, averaged over time.

Pooling between the layers is ours. Without it the last sees 0.11 s, too little for a slow wave.
"""

from torch import nn

from hypnomark.training.layers import MeanOverTime
from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    def block(inputs: int, filters: int, kernel: int, pool: int) -> list[nn.Module]:
        convolution = nn.Conv1d(inputs, filters, kernel, bias=False)
        return [convolution, nn.MaxPool1d(pool), nn.BatchNorm1d(filters), nn.ReLU()]

    return nn.Sequential(
        *block(shape[0], 32, 3, 5), *block(32, 32, 5, 4), *block(32, 64, 5, 2), MeanOverTime()
    )
