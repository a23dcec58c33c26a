"""The page of one night: its stages, breathing, heart and spectrum, and what was set aside."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.measures import MEASURES, spectra
from hypnomark.measures.breathing import MEASURES as BREATHING_MEASURES
from hypnomark.measures.breathing import Breathing
from hypnomark.measures.heart import OF_WHOLE_RECORDING, Heart
from hypnomark.measures.meter import MeasuredNight
from hypnomark.prediction.night_measures import NightMeasures
from hypnomark.report import plots
from hypnomark.report.night_signals import draw_heart_rate, draw_saturation, draw_scored_events
from hypnomark.report.page import fill

HERTZ = np.arange(0.5, 30.1, 0.25)
_DEPTH = ("N3", "N2", "N1", "REM", "W")


@dataclass(frozen=True)
class NightPage:
    """All that the page of one night shows, with the methods that draw its figures."""

    name: str
    electrodes: Sequence[str]
    shown: int
    """The electrode whose spectra and events are drawn."""
    seconds: float
    onsets: Floats
    stages: np.ndarray
    reasons: np.ndarray
    """Why each epoch is set aside, or empty."""
    faults: Booleans
    """(epochs, electrodes)."""
    spectra: Floats
    """(epochs, electrodes, `HERTZ`)."""
    automatic: bool
    measures: NightMeasures | None
    events: MeasuredNight | None
    breathing: Breathing
    heart: Heart
    notes: Sequence[str]
    simulated: bool

    @property
    def lost(self) -> Counter[str]:
        """The number of epochs that were set aside for each reason."""
        return Counter(filter(None, self.reasons.tolist()))

    @property
    def blamed(self) -> dict[str, int]:
        """The number of faulty epochs of each electrode that has any."""
        counts = zip(self.electrodes, self.faults.sum(axis=0).tolist(), strict=True)
        return {name: count for name, count in counts if count}

    @property
    def rows(self) -> list[tuple[str, str, list[float | None]]]:
        """The table of measures other than spectra: a title, a unit and each lead's value."""
        if not self.measures:
            return []
        leads = list(self.measures.channels.values())
        rows = []
        for name in leads[0]:
            if name in spectra.MEASURES:
                continue
            values = [lead[name] for lead in leads]
            if any(value is not None for value in values):
                rows.append((MEASURES[name].title, MEASURES[name].unit, values))
        return rows

    @property
    def breathing_rows(self) -> list[tuple[str, str, list[float | None]]]:
        """The table of breathing measures: a title, a unit and the value."""
        values = self.breathing.values
        return [
            (described.title, described.unit, [values[name]])
            for name, described in BREATHING_MEASURES.items()
            if name in values
        ]

    @property
    def heart_rows(self) -> list[tuple[str, str, list[float | None]]]:
        """The table of heart measures: a title, a unit and each stage's value."""
        by_stage = self.heart.by_stage().values()
        return [
            (described.title, described.unit, [values[row] for values in by_stage])
            for row, described in enumerate(OF_WHOLE_RECORDING.values())
            if by_stage
        ]

    def timeline(self, inches: float = 10.5) -> str:
        """Draw all that changes through the night on one time axis, as an SVG data URL."""
        unit_seconds, unit = (3600, "hours") if self.onsets[-1] > 7200 else (60, "minutes")
        n_slots = self._slots[-1] + 1
        edges = (self.onsets[0] + self.seconds * np.arange(n_slots + 1)) / unit_seconds

        panels = self._signal_panels(unit_seconds)
        heights = [1.2, *(height for height, _ in panels), 2, 0.35 + 0.2 * len(self.blamed), 1.3]
        figure = Figure(figsize=(inches, sum(heights) + 0.475 * len(heights)), layout="constrained")
        all_axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        stages, *signals, power, faults, events = all_axes
        self._draw_stages(stages, edges)
        for axes, (_, draw) in zip(signals, panels, strict=True):
            draw(axes)
        self._draw_spectrogram(figure, power, edges)
        self._draw_faults(faults, edges)
        self._draw_events(events, edges * unit_seconds, unit_seconds)
        events.set(xlabel=f"{unit} from the start of the recording", xlim=edges[[0, -1]])
        for axes in (stages, *signals, faults, events):
            axes.spines[["top", "right"]].set_visible(False)
        for axes in all_axes:
            axes.set_title(axes.get_title("left"), loc="left", fontsize=10)
        return plots.as_svg(figure)

    def _signal_panels(self, unit_seconds: int) -> list[tuple[float, Callable[[Axes], None]]]:
        """Return a height and a drawing function for any SpO2, scored events and ECG."""
        panels: list[tuple[float, Callable[[Axes], None]]] = []
        breathing, intervals = self.breathing, self.heart.intervals
        if (saturation := breathing.saturation) is not None:
            dips = breathing.desaturations
            panels.append((1.3, lambda axes: draw_saturation(axes, saturation, dips, unit_seconds)))
        if events := breathing.events:
            panels.append((0.65, lambda axes: draw_scored_events(axes, events, unit_seconds)))
        if intervals is not None:
            panels.append((1.0, lambda axes: draw_heart_rate(axes, intervals, unit_seconds)))
        return panels

    @property
    def _slots(self) -> Integers:
        """Each epoch's position on an even grid of time. A gap in the recording skips some."""
        return np.round((self.onsets - self.onsets[0]) / self.seconds).astype(int)

    @property
    def _sound_epochs(self) -> Booleans:
        """The epochs that were not set aside or, if there are none, all of them."""
        sound = self.reasons == ""
        return sound if sound.any() else np.ones(len(sound), bool)

    def _on_time_grid(self, values: ArrayLike) -> Floats:
        """Spread (epochs, ...) over the grid as (..., slots), with NaN in the gaps."""
        slots = self._slots
        grid = np.full((slots[-1] + 1, *np.shape(values)[1:]), np.nan)
        grid[slots] = values
        return grid.T

    def _draw_stages(self, axes: Axes, edges: Floats) -> None:
        depths = [_DEPTH.index(stage) if stage in _DEPTH else np.nan for stage in self.stages]
        axes.stairs(self._on_time_grid(depths), edges, baseline=None, color="#1c2430")
        axes.set(yticks=range(5), yticklabels=_DEPTH, ylim=(-0.4, 4.4))
        title = "Stages, automatic" if self.automatic else "Stages"
        if np.isnan(depths).all():
            title += ": none"
        axes.set_title(title, loc="left")

    def _draw_spectrogram(self, figure: Figure, axes: Axes, edges: Floats) -> None:
        decibels = _decibels(self.spectra[:, self.shown])
        low, high = np.nanpercentile(decibels[self._sound_epochs], [2, 99])
        image = axes.imshow(
            self._on_time_grid(decibels),
            origin="lower",
            extent=(edges[0], edges[-1], HERTZ[0], HERTZ[-1]),
            aspect="auto",
            interpolation="none",
            vmin=low,
            vmax=high,
        )
        figure.colorbar(image, ax=axes, label="dB", pad=0.01, aspect=12)
        axes.set_ylabel("Hz")
        axes.set_title(f"Spectrogram of {self.electrodes[self.shown]}", loc="left")

    def _draw_faults(self, axes: Axes, edges: Floats) -> None:
        """Draw a row for the epochs that were set aside, and one for each electrode at fault."""
        names = ["epoch", *self.blamed]
        flags = np.c_[self.reasons != "", self.faults[:, self.faults.any(axis=0)]]
        for row, marked in enumerate(self._on_time_grid(flags) == 1):
            changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
            bars = [(start, end - start) for start, end in edges[changes].reshape(-1, 2)]
            axes.broken_barh(bars, (row - 0.4, 0.8), color=plots.ORANGE if row else plots.GREY)
        axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
        axes.tick_params(axis="y", labelsize=8)
        title = "Epochs set aside, and electrodes at fault"
        axes.set_title(title if self.lost else f"{title}: none", loc="left")

    def _draw_events(self, axes: Axes, edge_seconds: Floats, unit_seconds: int) -> None:
        leads = list(self.measures.channels) if self.measures else []
        site = self.electrodes[self.shown]
        if not (self.events and site in leads):
            axes.set_title("Spindles and slow waves: not measured", loc="left")
            return
        lead = leads.index(site)
        epochs_per_bin = 1 + len(edge_seconds) // 100
        bins = np.unique([*edge_seconds[::epochs_per_bin], edge_seconds[-1]])
        for name, starts, colour in (
            ("slow waves", self.events.slow_waves[lead].starts, plots.BLUE),
            ("spindles", self.events.spindles[lead].starts, plots.ORANGE),
        ):
            rates = np.histogram(starts, bins)[0] / np.diff(bins) * 60
            axes.stairs(rates, bins / unit_seconds, color=colour, label=f"{name} ({len(starts)})")
        axes.set_ylabel("per minute")
        axes.set_title(f"Spindles and slow waves at {site}, in N2 and N3", loc="left")
        axes.legend(
            frameon=False, ncols=2, loc="upper center", fontsize=9, columnspacing=1, handlelength=1
        )
        axes.set_ylim(0, 1.35 * axes.get_ylim()[1])  # Room for the legend.

    def spectrum_figures(self) -> dict[str, str]:
        """Draw the median spectrum of each stage and of each electrode, as data URLs by title."""
        by_stage, stages = plots.panel(height=3.8)
        by_site, sites = plots.panel(height=3.8)
        for stage in (*STAGES, UNSCORED):
            in_stage = self._sound_epochs & (self.stages == stage)
            if in_stage.any():
                median = np.median(self.spectra[in_stage, self.shown], axis=0)
                stages.plot(HERTZ, _decibels(median), label=f"{stage} ({in_stage.sum()})")
        for electrode, median in enumerate(np.median(self.spectra, axis=0)):
            if electrode == self.shown or self.faults[:, electrode].mean() > 0.1:
                sites.plot(HERTZ, _decibels(median), label=self.electrodes[electrode], zorder=3)
            else:
                sites.plot(HERTZ, _decibels(median), color="#bbbbbb", linewidth=0.8)
        for axes, title in (
            (stages, f"{self.electrodes[self.shown]} by stage"),
            (sites, "Each electrode"),
        ):
            axes.set(title=title, xlabel="Hz", ylabel="median power, dB")
            if axes.get_legend_handles_labels()[0]:
                axes.legend(frameon=False, fontsize=9)
        return {
            "spectra by stage": plots.finished(by_stage),
            "spectra by electrode": plots.finished(by_site),
        }


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(power + 1e-12)


def render(page: NightPage) -> str:
    """Return one night's page as HTML."""
    total = len(page.onsets)
    return fill(
        "night.html",
        page,
        headline=f"{page.name}: {total - page.lost.total()} of {total} epochs are sound.",
    )
