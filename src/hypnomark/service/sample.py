"""A simulated epoch to try the service with."""

from functools import cache

from edfio import Edf, EdfSignal

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.simulation import SFREQ, STAGES, Cohort

_STRANGER = Cohort(participants=1, epochs=1, seed=314161)
"""Not among the demo's people, but like enough to them to raise no warning."""


@cache
def simulated_edf(stage: str) -> bytes:
    """Return 30 s of simulated EEG in this stage, as the content of an EDF file."""
    (epoch,) = _STRANGER.epochs_of(_STRANGER.people[0], stage if stage in STAGES else "N2")
    signals = [
        EdfSignal(samples.astype(float), SFREQ, label=f"EEG {name}", physical_dimension="uV")
        for name, samples in zip(ELECTRODES, epoch, strict=True)
    ]
    return Edf(signals).to_bytes()
