"""A hypnogram as a file that hypnomark and `mne.read_annotations` both read, and as a picture."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from hypnomark.core.stages import AUTOMATIC_MARK, SCORING_SECONDS

_ROWS = ("W", "REM", "N1", "N2", "N3")
WIDTH = 900
_LEFT, _ROW, _LABEL_WIDTH = 44, 26, 70


def _runs(stages: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    start = 0
    for stage, run in groupby(stages):
        yield start, (count := len(list(run))), stage
        start += count


def _events(stages: Sequence[str]) -> list[tuple[float, float, str]]:
    return [
        (start * SCORING_SECONDS, count * SCORING_SECONDS, f"Sleep stage {stage}")
        for start, count, stage in _runs(stages)
    ]


def as_text(stages: Sequence[str]) -> str:
    lines = [
        "# MNE-Annotations",
        f"# {AUTOMATIC_MARK}",
        "# onset, duration, description",
    ]
    lines += [f"{onset:.1f},{seconds:.1f},{text}" for onset, seconds, text in _events(stages)]
    return "\n".join(lines) + "\n"


def as_edf(stages: Sequence[str]) -> bytes:
    from edfio import Edf, EdfAnnotation, Recording

    marks = [EdfAnnotation(*event) for event in _events(stages)]
    return Edf([], annotations=marks, recording=Recording(equipment_code=AUTOMATIC_MARK)).to_bytes()


def as_svg(stages: Sequence[str], width: int = WIDTH) -> str:
    """The hypnogram as a picture. A smaller `width` shortens the time axis, and not the text."""
    step, height = (width - _LEFT - 12) / len(stages), _ROW * (len(_ROWS) + 1)
    y = {stage: _ROW * (row + 0.5) for row, stage in enumerate(_ROWS)}
    parts = [
        f'<path d="M{_LEFT} {y[stage]}H{width - 12}" stroke="#dde2e8"/>'
        f'<text x="{_LEFT - 8}" y="{y[stage] + 4}" text-anchor="end">{stage}</text>'
        for stage in _ROWS
    ]
    labels = width // _LABEL_WIDTH
    whole_hours = 120 * (len(stages) // (120 * (labels + 1)) + 1)
    every = next((n for n in (1, 4, 20) if len(stages) <= labels * n), whole_hours)
    for k in range(0, len(stages) + 1, every):
        time = f"{k // 120} h" if every >= 120 else f"{k / 2:g} min"
        x = _LEFT + k * step
        parts.append(f'<text x="{x:.0f}" y="{height - 6}" text-anchor="middle">{time}</text>')
    line, rem, joined = "", "", False
    for start, count, stage in _runs(stages):
        if stage in y:
            piece = f"{_LEFT + start * step:.1f} {y[stage]}h{count * step:.1f}"
            line += ("L" if joined else "M") + piece
            rem += f"M{piece}" * (stage == "REM")
        joined = stage in y
    parts.append(f'<path d="{line}" fill="none" stroke="#0072b2" stroke-width="1.3"/>')
    parts.append(f'<path d="{rem}" stroke="#d55e00" stroke-width="5"/>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width + 12} {height}" role="img" '
        f'font-family="sans-serif" font-size="12" fill="#5a6472"><title>Hypnogram</title>'
        f"{''.join(parts)}</svg>"
    )


WRITERS: dict[str, Callable[[Sequence[str]], bytes | str]] = {
    ".txt": as_text,
    ".edf": as_edf,
    ".svg": as_svg,
}
