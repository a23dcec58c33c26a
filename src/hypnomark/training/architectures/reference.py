"""The published CNN: two square convolutions and two dense layers, 3.0 million weights."""

from torch import nn

from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    planes, rows, columns = shape
    kernel = settings.kernel
    padding = kernel // 2  # This keeps the image's size.
    return nn.Sequential(
        nn.Conv2d(planes, 16, kernel, padding=padding),
        nn.ReLU(),
        nn.Conv2d(16, 32, kernel, padding=padding),
        nn.ReLU(),
        nn.Dropout(settings.dropout),
        nn.Flatten(),
        nn.Linear(32 * rows * columns, 256),
        nn.ReLU(),
        nn.Linear(256, 128),
        nn.ReLU(),
    )
