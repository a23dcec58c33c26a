"""The single-channel CNN: a spatial filter, then two blocks of 1 s temporal filters."""

from torch import nn

from hypnomark.staging.night import SFREQ
from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    def block(inputs: int) -> list[nn.Module]:
        convolution = nn.Conv1d(inputs, 16, SFREQ, padding=SFREQ // 2, bias=False)
        return [convolution, nn.BatchNorm1d(16), nn.LeakyReLU(), nn.MaxPool1d(SFREQ // 4)]

    leads = shape[0]
    return nn.Sequential(
        nn.Conv1d(leads, leads, 1, bias=False),
        nn.BatchNorm1d(leads),
        *block(leads),
        *block(16),
        nn.Flatten(),
        nn.Dropout(settings.dropout),
    )
