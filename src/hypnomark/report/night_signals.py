"""The panels of a night's page that show SpO2, scored events and heart rate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hypnomark.core.events import ScoredEvent
from hypnomark.foundation.arrays import Floats
from hypnomark.measures.desaturations import Desaturation
from hypnomark.measures.heartbeats import Intervals
from hypnomark.measures.timeline import runs
from hypnomark.report import plots

_EVENT_COLOURS = {"apnoea": plots.ORANGE, "hypopnoea": plots.BLUE, "arousal": plots.GREY}
_RATE_SECONDS = 30


def draw_saturation(
    axes: Axes, saturation: Floats, desaturations: Sequence[Desaturation], unit_seconds: int
) -> None:
    """Draw SpO2 with a dot at each desaturation's nadir, and shade where it is not valid."""
    times = np.arange(len(saturation)) / unit_seconds
    axes.plot(times, saturation, color=plots.BLUE, linewidth=0.6)
    axes.axhline(90, color=plots.GREY, linewidth=0.6, linestyle=":")
    nadirs = [desaturation.nadir for desaturation in desaturations]
    axes.plot(times[nadirs], saturation[nadirs], ".", color=plots.ORANGE, markersize=3)
    bottom = float(np.nanmin(saturation, initial=88)) - 2
    invalid = [(start, stop - start) for start, stop in runs(np.isnan(saturation)) / unit_seconds]
    axes.broken_barh(invalid, (bottom, 101 - bottom), color="#e3e3e3", linewidth=0)
    axes.set(ylabel="%", ylim=(bottom, 101))
    title = "SpO2"
    if nadirs:
        title += f", with desaturations in sleep ({len(nadirs)})"
    axes.set_title(f"{title}\nGrey: no valid signal" if invalid else title, loc="left")


def draw_scored_events(axes: Axes, events: Sequence[ScoredEvent], unit_seconds: int) -> None:
    """Draw a row for each kind of event that the scoring marks."""
    kinds = [kind for kind in _EVENT_COLOURS if any(event.kind == kind for event in events)]
    for row, kind in enumerate(kinds):
        bars = [
            (event.onset / unit_seconds, event.seconds / unit_seconds)
            for event in events
            if event.kind == kind
        ]
        # The outline keeps an event of a few seconds visible on the scale of a night.
        axes.broken_barh(bars, (row - 0.4, 0.8), color=_EVENT_COLOURS[kind], linewidth=0.3)
    axes.set(yticks=range(len(kinds)), yticklabels=kinds, ylim=(len(kinds) - 0.5, -0.5))
    axes.tick_params(axis="y", labelsize=8)
    axes.set_title("Scored events", loc="left")


def draw_heart_rate(axes: Axes, intervals: Intervals, unit_seconds: int) -> None:
    """Draw the heart rate of each 30 s in which a third of the time has normal beats."""
    bins = (intervals.ends // _RATE_SECONDS).astype(int)
    seconds = np.bincount(bins, intervals.seconds)
    rates = 60 * np.bincount(bins) / np.where(seconds >= _RATE_SECONDS / 3, seconds, np.nan)
    edges = np.arange(len(rates) + 1) * _RATE_SECONDS / unit_seconds
    axes.stairs(rates, edges, baseline=None, color=plots.BLUE)
    axes.set_ylabel("per minute")
    axes.set_title("Heart rate", loc="left")
