"""The 1-D CNN: 32 and 64 filters along the columns, in the order of the table."""

from torch import nn

from hypnomark.training.settings import NetworkSettings

HAS_KERNEL = True


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    def block(inputs: int, filters: int) -> list[nn.Module]:
        convolution = nn.Conv1d(inputs, filters, settings.kernel, padding=settings.kernel // 2)
        return [convolution, nn.MaxPool1d(pool), nn.ReLU()]

    pool = 4 if shape[0] >= 64 else 1
    return nn.Sequential(
        nn.Unflatten(1, (1, shape[0])),
        *block(1, 32),
        *block(32, 64),
        nn.Flatten(),
        nn.Dropout(settings.dropout),
        nn.Linear(64 * (shape[0] // pool // pool), 64),
        nn.ReLU(),
    )
