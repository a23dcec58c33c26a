"""A hypnogram as a file that hypnomark and `mne.read_annotations` both read, and as a picture."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from hypnomark.core.stages import AUTOMATIC_MARK, SCORING_SECONDS

_ROWS = ("W", "REM", "N1", "N2", "N3")
WIDTH = 900
_LEFT_MARGIN = 44
_RIGHT_MARGIN = 12
_ROW_HEIGHT = 26
_HEIGHT = _ROW_HEIGHT * (len(_ROWS) + 1)
_LABEL_WIDTH = 70
_STAGE_Y = {stage: _ROW_HEIGHT * (row + 0.5) for row, stage in enumerate(_ROWS)}
_EPOCHS_PER_HOUR = 120


def _runs(stages: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    """Yield each run of one stage as its first epoch, its number of epochs and the stage."""
    start = 0
    for stage, run in groupby(stages):
        count = len(list(run))
        yield start, count, stage
        start += count


def _events(stages: Sequence[str]) -> list[tuple[float, float, str]]:
    """Return each run of one stage as an annotation: its onset, its seconds and its text."""
    return [
        (start * SCORING_SECONDS, count * SCORING_SECONDS, f"Sleep stage {stage}")
        for start, count, stage in _runs(stages)
    ]


def as_text(stages: Sequence[str]) -> str:
    """Return a hypnogram in MNE's text format for annotations, marked as automatic."""
    lines = [
        "# MNE-Annotations",
        f"# {AUTOMATIC_MARK}",
        "# onset, duration, description",
    ]
    lines += [f"{onset:.1f},{seconds:.1f},{text}" for onset, seconds, text in _events(stages)]
    return "\n".join(lines) + "\n"


def as_edf(stages: Sequence[str]) -> bytes:
    """Return a hypnogram as an EDF+ file of annotations, marked as automatic."""
    from edfio import Edf, EdfAnnotation, Recording

    marks = [EdfAnnotation(*event) for event in _events(stages)]
    return Edf([], annotations=marks, recording=Recording(equipment_code=AUTOMATIC_MARK)).to_bytes()


def as_svg(stages: Sequence[str], width: int = WIDTH) -> str:
    """Draw a hypnogram as SVG. A smaller `width` shortens the time axis, and not the text."""
    epoch_width = (width - _LEFT_MARGIN - _RIGHT_MARGIN) / len(stages)
    parts = [
        *_stage_rows(width),
        *_time_labels(len(stages), width, epoch_width),
        *_stage_lines(stages, epoch_width),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width + 12} {_HEIGHT}" role="img" '
        f'font-family="sans-serif" font-size="12" fill="#5a6472"><title>Hypnogram</title>'
        f"{''.join(parts)}</svg>"
    )


def _stage_rows(width: int) -> Iterator[str]:
    """Yield a grid line and a label for each stage."""
    for stage, y in _STAGE_Y.items():
        yield f'<path d="M{_LEFT_MARGIN} {y}H{width - _RIGHT_MARGIN}" stroke="#dde2e8"/>'
        yield f'<text x="{_LEFT_MARGIN - 8}" y="{y + 4}" text-anchor="end">{stage}</text>'


def _time_labels(n_epochs: int, width: int, epoch_width: float) -> Iterator[str]:
    """Yield the labels of the time axis, at the finest round interval that there is room for."""
    room = width // _LABEL_WIDTH
    hours = n_epochs // (_EPOCHS_PER_HOUR * (room + 1)) + 1
    fitting = [epochs for epochs in (1, 4, 20) if n_epochs <= room * epochs]
    interval = fitting[0] if fitting else hours * _EPOCHS_PER_HOUR
    for epoch in range(0, n_epochs + 1, interval):
        time = f"{epoch / 2:g} min" if fitting else f"{epoch // _EPOCHS_PER_HOUR} h"
        x = _LEFT_MARGIN + epoch * epoch_width
        yield f'<text x="{x:.0f}" y="{_HEIGHT - 6}" text-anchor="middle">{time}</text>'


def _stage_lines(stages: Sequence[str], epoch_width: float) -> Iterator[str]:
    """Yield the hypnogram's line, which breaks at unknown stages, and thick bars for REM."""
    line = ""
    rem_bars = ""
    continues = False
    for start, count, stage in _runs(stages):
        if stage in _STAGE_Y:
            left = _LEFT_MARGIN + start * epoch_width
            segment = f"{left:.1f} {_STAGE_Y[stage]}h{count * epoch_width:.1f}"
            line += f"L{segment}" if continues else f"M{segment}"
            if stage == "REM":
                rem_bars += f"M{segment}"
        continues = stage in _STAGE_Y
    yield f'<path d="{line}" fill="none" stroke="#0072b2" stroke-width="1.3"/>'
    yield f'<path d="{rem_bars}" stroke="#d55e00" stroke-width="5"/>'


WRITERS: dict[str, Callable[[Sequence[str]], bytes | str]] = {
    ".txt": as_text,
    ".edf": as_edf,
    ".svg": as_svg,
}
