"""The page of one night: its stages, its spectrum, and what was set aside."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.measures import MEASURES, spectra
from hypnomark.measures.meter import MeasuredNight
from hypnomark.prediction.night_measures import NightMeasures
from hypnomark.report import plots
from hypnomark.report.page import fill

HERTZ = np.arange(0.5, 30.1, 0.25)
_DEPTH = ("N3", "N2", "N1", "REM", "W")


@dataclass(frozen=True)
class NightPage:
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
    notes: Sequence[str]
    simulated: bool

    @property
    def lost(self) -> Counter[str]:
        return Counter(filter(None, self.reasons.tolist()))

    @property
    def blamed(self) -> dict[str, int]:
        counts = zip(self.electrodes, self.faults.sum(axis=0).tolist(), strict=True)
        return {name: count for name, count in counts if count}

    @property
    def rows(self) -> list[tuple[str, str, list[float | None]]]:
        leads = list(self.measures.channels.values()) if self.measures else [{}]
        return [
            (MEASURES[name].title, MEASURES[name].unit, [own[name] for own in leads])
            for name in leads[0]
            if name not in spectra.MEASURES and any(own[name] is not None for own in leads)
        ]

    def timeline(self, inches: float = 10.5) -> str:
        """Stages, spectrogram, faults and events on one time axis, in a figure of that width."""
        places = np.round((self.onsets - self.onsets[0]) / self.seconds).astype(int)
        unit, title = (3600, "hours") if self.onsets[-1] > 7200 else (60, "minutes")
        edges = (self.onsets[0] + self.seconds * np.arange(places[-1] + 2)) / unit

        def in_time(values: Any) -> Floats:
            every = np.full((places[-1] + 1, *np.shape(values)[1:]), np.nan)
            every[places] = values
            return every.T

        heights = [1.2, 2, 0.35 + 0.2 * len(self.blamed), 1.3]
        figure = Figure(figsize=(inches, sum(heights) + 1.9), layout="constrained")
        stages, power, faults, events = figure.subplots(4, sharex=True, height_ratios=heights)
        depths = in_time([_DEPTH.index(x) if x in _DEPTH else np.nan for x in self.stages])
        stages.stairs(depths, edges, baseline=None, color="#1c2430")
        stages.set(yticks=range(5), yticklabels=_DEPTH, ylim=(-0.4, 4.4))
        stages.set_title(
            "Stages" + ", automatic" * self.automatic + ": none" * bool(np.isnan(depths).all()),
            loc="left",
        )

        decibels = 10 * np.log10(self.spectra[:, self.shown] + 1e-12)
        low, high = np.nanpercentile(
            decibels[self.reasons == ""] if "" in self.reasons else decibels, [2, 99]
        )
        box = {"aspect": "auto", "interpolation": "none", "vmin": low, "vmax": high}
        image = power.imshow(
            in_time(decibels), origin="lower", extent=(*edges[[0, -1]], *HERTZ[[0, -1]]), **box
        )
        figure.colorbar(image, ax=power, label="dB", pad=0.01, aspect=12)
        power.set_ylabel("Hz")
        power.set_title(f"Spectrogram of {self.electrodes[self.shown]}", loc="left")

        names = ["epoch", *self.blamed]
        for row, marked in enumerate(
            in_time(np.c_[self.reasons != "", self.faults[:, self.faults.any(axis=0)]]) == 1
        ):
            runs = edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))].reshape(
                -1, 2
            )
            faults.broken_barh(
                [(a, b - a) for a, b in runs],
                (row - 0.4, 0.8),
                color=plots.ORANGE if row else plots.GREY,
            )
        faults.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
        faults.tick_params(axis="y", labelsize=8)
        faults.set_title(
            "Epochs set aside, and electrodes at fault" + ": none" * (not self.lost), loc="left"
        )
        self._events(events, edges * unit, unit)
        events.set(xlabel=f"{title} from the start of the recording", xlim=edges[[0, -1]])
        for axes in (stages, faults, events):
            axes.spines[["top", "right"]].set_visible(False)
        for axes in (stages, power, faults, events):
            axes.set_title(axes.get_title("left"), loc="left", fontsize=10)
        return plots.as_svg(figure)

    def _events(self, axes: Axes, edges: Floats, unit: int) -> None:
        leads, site = (
            list(self.measures.channels) if self.measures else [],
            self.electrodes[self.shown],
        )
        if not (self.events and site in leads):
            axes.set_title("Spindles and slow waves: not measured", loc="left")
            return
        bins, k = np.unique([*edges[:: 1 + len(edges) // 100], edges[-1]]), leads.index(site)
        for name, found, colour in (
            ("slow waves", self.events.slow_waves[k], plots.BLUE),
            ("spindles", self.events.spindles[k], plots.ORANGE),
        ):
            rates = np.histogram(found.starts, bins)[0] / np.diff(bins) * 60
            axes.stairs(rates, bins / unit, color=colour, label=f"{name} ({len(found.starts)})")
        axes.set_ylabel("per minute")
        axes.set_title(f"Spindles and slow waves at {site}, in N2 and N3", loc="left")
        axes.legend(
            frameon=False, ncols=2, loc="upper center", fontsize=9, columnspacing=1, handlelength=1
        )
        axes.set_ylim(0, 1.35 * axes.get_ylim()[1])  # Room for the legend.

    def spectrum_figures(self) -> dict[str, str]:
        """Median spectra, by subject."""
        (by_stage, stages), (by_site, sites) = plots.panel(height=3.8), plots.panel(height=3.8)
        kept = self.reasons == "" if "" in self.reasons else np.ones(len(self.reasons), bool)
        for stage in (*STAGES, UNSCORED):
            if (own := kept & (self.stages == stage)).any():
                median = np.median(self.spectra[own, self.shown], axis=0)
                stages.plot(HERTZ, 10 * np.log10(median + 1e-12), label=f"{stage} ({own.sum()})")
        for k, median in enumerate(np.median(self.spectra, axis=0)):
            name = self.electrodes[k]
            marked = k == self.shown or self.faults[:, k].mean() > 0.1
            style: dict[str, Any] = (
                {"label": name, "zorder": 3} if marked else {"color": "#bbbbbb", "linewidth": 0.8}
            )
            sites.plot(HERTZ, 10 * np.log10(median + 1e-12), **style)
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


def render(page: NightPage) -> str:
    total = len(page.onsets)
    return fill(
        "night.html",
        page,
        headline=f"{page.name}: {total - page.lost.total()} of {total} epochs are sound.",
    )
