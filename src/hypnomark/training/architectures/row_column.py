"""A 1 x 19 kernel reads each electrode's connections, then a 19 x 1 kernel reads the scalp.

Neighbouring cells of a connectivity matrix are not neighbours on the head, so a kernel that
covers a whole row suits it better than a square one, with 11,000 weights instead of 3 million.
Both convolutions are written as the matrix products they equal, which train well in a stack.
"""

from torch import nn

from hypnomark.training.layers import ElectrodeRows
from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    planes, rows, columns = shape
    return nn.Sequential(
        ElectrodeRows(),
        nn.Linear(planes * columns, 16),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(rows * 16, 32),
        nn.ReLU(),
        nn.Dropout(settings.dropout),
    )
