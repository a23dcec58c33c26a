"""Take a night's epochs one at a time, and give its measures at the end."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from hypnomark.core.stages import Hypnogram
from hypnomark.foundation.arrays import Floats
from hypnomark.measures import architecture, coupling, slow_waves, spectra, spindles
from hypnomark.measures.stretches import Complex, Stretch, Stretches
from hypnomark.measures.values import Values
from hypnomark.reading.epochs import Epoch
from hypnomark.staging.night import MEDIAN_SD

FAMILIES = {
    "spectra": spectra.MEASURES,
    "spindles": spindles.MEASURES,
    "slow_waves": slow_waves.MEASURES,
    "coupling": coupling.MEASURES,
    "architecture": architecture.MEASURES,
}
MEASURES = {name: measure for own in FAMILIES.values() for name, measure in own.items()}


@dataclass(frozen=True)
class MeasuredNight:
    values: Values
    spindles: list[spindles.Spindles]
    """By channel, like `slow_waves`."""
    slow_waves: list[slow_waves.Waves]
    gain: float
    """What the samples were multiplied by."""


class Meter:
    def __init__(self, families: Collection[str] = FAMILIES):
        self._families = families
        self._spindles = not {"spindles", "coupling"}.isdisjoint(families)
        self._slow_waves = not {"slow_waves", "coupling"}.isdisjoint(families)
        self._stretches, self._minutes = Stretches(), 0.0
        self._epochs: list[tuple[float, str, Floats]] = []
        self._traces: list[spindles.Traces] = []
        self._waves: list[slow_waves.Waves] = []
        self._bursts: list[Complex] = [np.zeros(0, np.complex64)]

    def add(self, epoch: Epoch) -> None:
        """In order of time, and only those that are sound and have a stage."""
        if self._families:
            self._epochs.append((epoch.onset, epoch.stage, spectra.scan(epoch)))
        if self._spindles or self._slow_waves:
            self._scan(self._stretches.add(epoch))

    def _scan(self, stretches: Iterable[Stretch]) -> None:
        for stretch in stretches:
            self._minutes += stretch.seconds / 60
            if self._spindles:
                self._traces.append(spindles.scan(stretch))
            if self._slow_waves:
                self._waves.append(slow_waves.scan(stretch))
                self._bursts.append(coupling.scan(stretch, self._waves[-1]))

    def finish(self, hypnogram: Hypnogram | None, *, known_gain: bool) -> MeasuredNight:
        """Without a known gain, the night is brought to the size that the stager assumes."""
        if not self._epochs:
            return MeasuredNight({}, [], [], 1.0)
        self._scan(self._stretches.finish())
        powers = spectra.Spectra.of(self._epochs)
        gain = 1.0 if known_gain else MEDIAN_SD / float(np.median(np.median(powers.sizes, axis=0)))
        channels, waves = range(powers.sizes.shape[1]), slow_waves.Waves.joined(self._waves)
        large, bursts = slow_waves.are_slow_waves(waves, gain), np.concatenate(self._bursts)
        masks = [large & (waves.channels == channel) for channel in channels]
        slow = [waves.only(mask) for mask in masks]
        fast = [spindles.detect(self._traces, channel, gain) for channel in channels]
        values = (
            spectra.measure(powers, gain)
            | spindles.measure(fast, self._minutes)
            | slow_waves.measure(slow, self._minutes, gain)
            | coupling.measure(fast, [bursts[mask] for mask in masks])
            | architecture.measure(hypnogram, powers)
        )
        wanted = [name for family in self._families for name in FAMILIES[family] if name in values]
        return MeasuredNight({name: values[name] for name in wanted}, fast, slow, gain)
