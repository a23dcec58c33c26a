"""The figures of a timed target: its correlation by lag, and its curve over the hypnogram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.courses.held_out import HeldOutNight
from hypnomark.evaluation.courses.records import CourseAssociation
from hypnomark.foundation.arrays import Floats
from hypnomark.models.course.epochs import EPOCH_SECONDS
from hypnomark.report.association_plots import Drawing
from hypnomark.report.course_means import MeanNight
from hypnomark.report.plots import BLUE, GREY, ORANGE, as_svg, finished, panel

_WIDE_INCHES, _NARROW_INCHES = 8.3, 3.75
_FAINT = "#ccd2d9"
_STAGE_COLOURS = {
    "W": "#f0e442",
    "REM": "#cc79a7",
    "N1": "#cfe6f5",
    "N2": "#56b4e9",
    "N3": "#08457e",
}
"""In the order of a hypnogram, from its top."""
_LONGEST_IN_MINUTES = 3 * 3600


def lag_figures(course: CourseAssociation, measure: str) -> dict[str, str]:
    """Draw r by lag for the level and for the rise, with one measure in front, by title."""
    every_r = [abs(r) for x in course.profiles for r in (*x.level, *x.rise) if r is not None]
    limit = min(1.0, max([0.3, *every_r]) + 0.12)
    lags, figures = course.lags_minutes, {}
    for form in ("level", "rise"):
        figure, axes = panel()
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        for profile in course.profiles:
            by_lag = np.array(profile.rise if form == "rise" else profile.level, float)
            if profile.strongest.measure == measure:
                axes.plot(lags, by_lag, "o-", color=BLUE, markersize=4, zorder=3)
            else:
                axes.plot(lags, by_lag, color=_FAINT, linewidth=0.9, zorder=1)
        for x, side, text in ((0.03, "left", "← sample first"), (0.97, "right", "EEG first →")):
            axes.text(x, 0.98, text, ha=side, va="top", fontsize=8, transform=axes.transAxes)
        axes.set(title=f"Its {form}", xlabel="lag, minutes", ylabel="r", ylim=(-limit, limit))
        figures[f"{form} by lag"] = finished(figure)
    return figures


def mean_drawing(mean: MeanNight, label: str) -> Drawing:
    """Draw the cohort's mean curve and samples, over the share of each stage."""
    return Drawing(*(as_svg(_mean_figure(mean, label, x)) for x in (_WIDE_INCHES, _NARROW_INCHES)))


def night_drawing(night: HeldOutNight, label: str) -> Drawing:
    """Draw one night's held-out curve and its samples, over its hypnogram."""
    return Drawing(*(as_svg(night_figure(night, label, x)) for x in (_WIDE_INCHES, _NARROW_INCHES)))


def night_figure(night: HeldOutNight, label: str, inches: float) -> Figure:
    """Return the figure of `night_drawing` at one width."""
    is_scored = any(stage in STAGES for stage in night.stages)
    figure, above, below, unit = _frame(label, inches, night.seconds[-1], with_stages=is_scored)
    _draw_curves(above, night.seconds / unit, night)
    samples = night.samples
    for beyond, marker in ((None, "o"), ("<", "v"), (">", "^")):
        chosen = np.array([side == beyond for side in samples.beyond], bool)
        times, values = np.array(samples.seconds)[chosen] / unit, np.array(samples.values)[chosen]
        size = 4.5 if len(samples.values) < 60 else 2
        name = None if beyond else "measured"
        above.plot(times, values, marker, color=ORANGE, markersize=size, label=name)
    _legend(above, inches)
    if below is not None:
        _draw_hypnogram(below, night.stages, unit)
    return figure


def _mean_figure(mean: MeanNight, label: str, inches: float) -> Figure:
    duration = mean.window_seconds * len(mean.measured)
    is_scored = bool(np.isfinite(mean.stage_shares).any())
    figure, above, below, unit = _frame(label, inches, duration, with_stages=is_scored)
    times = mean.seconds / unit
    _draw_curves(above, times, mean)
    above.plot(times, mean.measured, "o", color=ORANGE, markersize=4.5, label="measured")
    _legend(above, inches)
    if below is not None:
        top = np.ones(len(times))
        for stage, colour in _STAGE_COLOURS.items():
            shares = np.nan_to_num(mean.stage_shares[:, STAGES.index(stage)])
            top = top - shares
            below.bar(times, shares, mean.window_seconds / unit, top, color=colour, label=stage)
        below.set(ylim=(0, 1), yticks=[0, 1], yticklabels=["0%", "100%"])
        _legend(below, inches, columns=len(STAGES))
    return figure


def _frame(
    label: str, inches: float, duration: float, *, with_stages: bool
) -> tuple[Figure, Axes, Axes | None, float]:
    """Return a figure, its axes for the curve and for the stages, and its unit of time in s."""
    heights = [2.1, 0.85] if with_stages else [2.1]
    height = sum(heights) + (1.25 if with_stages else 0.95)
    figure = Figure(figsize=(inches, height), dpi=96)
    margins = {"left": 0.62 / inches, "right": 1 - 0.12 / inches, "hspace": 0.24}
    figure.subplots_adjust(bottom=0.48 / height, top=1 - 0.45 / height, **margins)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    unit_name, unit = ("hours", 3600.0) if duration > _LONGEST_IN_MINUTES else ("minutes", 60.0)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8.5)
    panels[0].set_ylabel(label, fontsize=9, parse_math=False)
    panels[0].yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    panels[-1].set_xlim(0, duration / unit)
    panels[-1].set_xlabel(f"{unit_name} from the start of the recording", fontsize=9)
    return figure, panels[0], panels[1] if with_stages else None, unit


def _draw_curves(axes: Axes, times: Floats, night: HeldOutNight | MeanNight) -> None:
    axes.plot(times, night.values, color=BLUE, linewidth=1.6, label="held-out estimate", zorder=2.1)
    axes.fill_between(times, night.low, night.high, color=BLUE, alpha=0.16, lw=0, label="90% band")
    axes.plot(times, night.clock, "--", color=GREY, linewidth=1.1, label="clock alone")


def _draw_hypnogram(axes: Axes, stages: Sequence[str], unit: float) -> None:
    order = list(_STAGE_COLOURS)
    rows = np.array([order.index(stage) if stage in order else np.nan for stage in stages])
    edges = EPOCH_SECONDS * np.arange(len(rows) + 1) / unit
    axes.stairs(rows, edges, baseline=None, color="#444444", linewidth=0.9)
    in_rem = np.where(rows == order.index("REM"), rows, np.nan)
    axes.stairs(in_rem, edges, baseline=None, color=_STAGE_COLOURS["REM"], linewidth=3.5)
    axes.set(yticks=range(len(order)), yticklabels=order, ylim=(len(order) - 0.5, -0.5))


def _legend(axes: Axes, inches: float, columns: int | None = None) -> None:
    """Put the legend above its axes, where it covers nothing."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns or (4 if inches > _NARROW_INCHES else 2),
        frameon=False,
        fontsize=8.5,
        borderaxespad=0,
        handlelength=1.3,
        handletextpad=0.4,
        columnspacing=1,
    )
