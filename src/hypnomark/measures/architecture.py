"""The course of a whole night: its stages, latencies, fragmentation and falling sleep pressure."""

import numpy as np

from hypnomark.core.stages import SCORING_SECONDS, UNKNOWN, Hypnogram
from hypnomark.foundation.arrays import Floats
from hypnomark.measures.spectra import Spectra
from hypnomark.measures.stretches import NREM
from hypnomark.measures.values import Measure, Values, weighted
from hypnomark.staging.staged import WHOLE_NIGHT_HOURS
from hypnomark.staging.statistics import sleep_statistics

DECLINE = "slow_wave_activity_decline"
MEASURES = {
    "total_sleep_minutes": Measure("total sleep time", "min"),
    "N3_share": Measure("share of N3", "of sleep"),
    "REM_share": Measure("share of REM", "of sleep"),
    "sleep_latency_minutes": Measure("sleep latency", "min"),
    "rem_latency_minutes": Measure("REM latency", "min"),
    "wake_after_sleep_onset_minutes": Measure("wake after sleep onset", "min"),
    "stage_changes_per_hour": Measure("fragmentation", "stage changes per hour"),
    DECLINE: Measure("decline of slow-wave activity", "% per hour"),
}


def measure(hypnogram: Hypnogram | None, spectra: Spectra) -> Values:
    """Return the sleep architecture of a whole night.

    An excerpt gives nothing, because its stage times tell how it was cut and not how anybody slept.
    """
    stages = hypnogram.stages if hypnogram else ()
    scored = [stage for stage in stages if stage != UNKNOWN]
    if len(scored) * SCORING_SECONDS < WHOLE_NIGHT_HOURS * 3600 or len(set(scored)) < 2:
        return {}
    statistics = sleep_statistics(stages)
    values = dict(statistics)
    for stage, share in statistics.share_of_sleep.items():
        values[f"{stage}_share"] = share
    values[DECLINE] = _slow_wave_decline(spectra)
    # A value of the whole night is repeated for each channel.
    ones = np.ones(spectra.powers.shape[1])
    return {name: weighted(np.array(values.get(name), float) * ones, ones) for name in MEASURES}


def _slow_wave_decline(spectra: Spectra) -> Floats | None:
    """Return each channel's fall in NREM delta power in % per hour, if NREM spans enough hours."""
    nrem = np.isin(spectra.stages, NREM)
    hours = spectra.onsets[nrem] / 3600
    if not nrem.any() or np.ptp(hours) < WHOLE_NIGHT_HOURS / 2:
        return None
    slopes = np.polyfit(hours, np.log(spectra.powers[nrem, :, 0] + 1e-30), 1)[0]
    return -100 * np.expm1(slopes)
