"""One recording's sleep measures, as people read them. It needs no study."""

from collections import Counter
from collections.abc import Callable, Collection

import numpy as np
from pydantic import Field

from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.foundation.schema import Record
from hypnomark.measures import MEASURES, Meter, architecture
from hypnomark.measures.meter import MeasuredNight
from hypnomark.measures.stretches import NREM
from hypnomark.models.recipe import NOTICE
from hypnomark.reading.epochs import cut_epochs, epoch_stages
from hypnomark.reading.leads import with_leads
from hypnomark.staging.night import MEDIAN_SD
from hypnomark.staging.statistics import SleepStatistics, sleep_statistics
from hypnomark.validation import Contract, measure

_LIMITS = Contract(min_sfreq=80, max_channel_ratio=None)
"""Each channel is measured alone, so one may be larger than another."""
_SAMPLED_EPOCHS = 40


class NightMeasures(Record):
    kind: str = "measures"
    channels: dict[str, dict[str, float | None]]
    """Lead -> measure -> its value, or None where it has none."""
    units: dict[str, str]
    statistics: SleepStatistics | None
    epochs: dict[str, int]
    """That were measured, by stage."""
    automatic: bool
    """Whether the stages are a stager's."""
    known_gain: bool
    warnings: tuple[str, ...]
    notice: str = NOTICE
    titles: dict[str, str] = Field(default_factory=dict)
    """Measure -> what people call it."""


def measures_of(
    recording: Recording, checkpoint: Callable[[], None] = lambda: None
) -> tuple[NightMeasures, MeasuredNight]:
    """With the events behind them."""
    recording, warnings = with_leads(recording), list(recording.notes)
    scored = [k for k, stage in enumerate(epoch_stages(recording, 30)) if stage != UNKNOWN]
    contract = _LIMITS.model_copy(update={"electrodes": _sound_leads(recording, scored, warnings)})
    meter, kept, lost = Meter(), Counter[str](), Counter[str]()
    for epoch in cut_epochs(recording, contract.electrodes, 30, set(scored)):
        checkpoint()
        if broken := contract.broken_rules(measure(epoch, len(epoch.signals))):
            lost[broken[0].reason] += 1
        else:
            meter.add(epoch)
            kept[epoch.stage] += 1
    warnings += [f"{n} of {len(scored)} epochs set aside: {why}." for why, n in lost.items()]
    if not kept:
        raise InputError(f"{recording.name}: no epoch is usable. {' '.join(warnings)}")
    scoring, known_gain = recording.hypnogram, recording.known_gain
    night = meter.finish(scoring, known_gain=known_gain)
    values = {k: x[0] for k, x in night.values.items()}
    if not known_gain:
        values |= {k: np.nan * x for k, x in values.items() if MEASURES[k].unit == "uV²"}
        warnings.append(
            f"Without a known gain, the night is scaled so that a typical epoch varies by "
            f"{MEDIAN_SD:g} uV. Amplitudes and slow waves are then relative, and absolute power "
            "is left out."
        )
    if kept.keys().isdisjoint(NREM):
        warnings.append("Spindles and slow waves need N2 or N3. Give a hypnogram, or --stage.")
    if values.keys().isdisjoint(architecture.MEASURES):
        warnings.append("The night's architecture needs four scored hours.")
    return NightMeasures(
        channels={
            lead: {
                k: None if np.isnan(x[row]) else float(f"{x[row]:.5g}") for k, x in values.items()
            }
            for row, lead in enumerate(contract.electrodes)
        },
        units={name: MEASURES[name].unit for name in values},
        titles={name: MEASURES[name].title for name in values},
        statistics=sleep_statistics(scoring.stages) if scoring else None,
        epochs=kept,
        automatic=bool(scoring and scoring.automatic),
        known_gain=known_gain,
        warnings=tuple(warnings),
    ), night


def _sound_leads(
    recording: Recording, scored: Collection[int], warnings: list[str]
) -> tuple[str, ...]:
    """One dead electrode must not cost the others their epochs."""
    if not recording.electrodes:
        labels = ", ".join(channel.label for channel in recording.channels[:24])
        raise InputError(
            f"{recording.name}: no channel is labelled as EEG. It has: {labels}. Map one under "
            "`channels.rename` in a study's params.yaml, and run this in that study."
        )
    sample, leads = set(list(scored)[:: -(-len(scored) // _SAMPLED_EPOCHS) or 1]), []
    for lead in recording.electrodes:
        alone = _LIMITS.model_copy(update={"electrodes": (lead,)})
        facts = (measure(epoch, 1) for epoch in cut_epochs(recording, [lead], 30, sample))
        faults = [broken[0] for own in facts if (broken := alone.broken_rules(own))]
        if 2 * len(faults) > len(sample):
            warnings.append(f"{lead} is left out: {faults[0].reason}.")
        else:
            leads.append(lead)
    if not leads:
        raise InputError(f"{recording.name}: no channel is usable. {' '.join(warnings)}")
    return tuple(leads)
