"""A recording as CSV or other text: a column or a row per channel, with or without names."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hypnomark.core.electrodes import parse_label, split_unit
from hypnomark.core.labels import identify
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import limits
from hypnomark.reading.formats.arrays import from_matrix
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.sheets.cells import is_missing
from hypnomark.reading.sheets.names import MARKER, is_id_title
from hypnomark.reading.source import ReadOptions, Source, read_whole
from hypnomark.reading.text import decode, delimiter_of, tidy

NAME = "text"
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_TIME = re.compile(
    r"(?:elapsed[ _]?)?(?:times?|t|timestamps?|seconds?|sec)"
    r"(?:[ _]*[(\[]?(s|sec|seconds|ms)[)\]]?)?"
)
_COUNTERS = ("", "index", "sample", "samples", "unnamed: 0")
_NOT_SAMPLES = re.compile("participant|subject|patient|^id$|stage|onset")
_WIDE = 200
_ALSO_MARKERS = re.compile(r"c[1-9]|ft[34]|t[0-4]|p4|o2|(afp|ccp|cpp|tpp)\d")
"""Complement, thyroid hormones, time points, progesterone, oxygen and some proteins."""
_MOST_PEOPLE = 1000
_SMALLEST_NET = 20


@dataclass(frozen=True)
class _Shape:
    """How a text lays out its samples: the separator, the titles and where the numbers begin."""

    delimiter: str | None
    skipped: int
    """Lines above the samples."""
    header: list[str]
    row_labels: bool
    units: list[str] = field(default_factory=list)


def holds_samples(text: str) -> bool:
    """Return whether a text begins as a recording does, and not as a sheet or a hypnogram."""
    shape = _shape(text)
    if shape is None:
        return False
    names = [name.casefold() for name in shape.header]
    if names and MARKER.fullmatch(names[0]):
        return False
    if id_columns := [
        k for k, title in enumerate(names) if _NOT_SAMPLES.search(title) or is_id_title(title)
    ]:
        # Beside many rows of samples, such a column repeats itself.
        lines = text.split("\n", shape.skipped + _WIDE)[shape.skipped : -1]
        rows = [dict(enumerate(_cells(line, shape.delimiter))) for line in lines]
        steady = len({tuple(row.get(k) for k in id_columns) for row in rows}) == 1
        return steady and len(rows) == _WIDE and sum(map(_is_channel, names)) > 1
    if _holds_a_device(shape.header, text):
        return True
    if names:
        channels = [split_unit(name)[0] for name in names if _is_channel(name)]
        if all(map(_ALSO_MARKERS.fullmatch, channels)) and not any(map(_TIME.fullmatch, names)):
            return bool(channels) and text.count("\n") > _MOST_PEOPLE
        return bool(channels)
    lines = text.split("\n")[shape.skipped :][:500]
    first, *more = (_cells(line, shape.delimiter) for line in lines)
    codes = [re.fullmatch(r"-?\d(\.0+)?(e\+0+)?", cell) for row in more for cell in row]
    if len(first) < 4 and sum(map(bool, codes)) > 0.9 * len(codes):
        return False
    return len(first) > 3 or (len(first) > 1 and not all(map(str.isdecimal, first)))


def _holds_a_device(titles: list[str], text: str) -> bool:
    """Return whether the columns are a headband's, an earpiece's or a net's own channels.

    A marker may have such a name, as oestradiol has E2, so it takes many rows or many columns.
    """
    if len(titles) > limits.MAX_CHANNELS:
        return False
    found = identify(titles, {}).eeg
    own = sum(
        bool(eeg) and not _is_channel(title) for eeg, title in zip(found, titles, strict=True)
    )
    return own >= _SMALLEST_NET or (own > 1 and text.count("\n") > _MOST_PEOPLE)


def _is_channel(name: str) -> bool:
    return bool(parse_label(name) or re.match(r"eeg|ch(annel)?[ _]?\d", name.casefold()))


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = [tidy(cell).strip('"') for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _shape(text: str) -> _Shape | None:
    """Return the layout of the samples, or None if the first 40 lines hold no row of them."""
    head = text[:200_000]
    delimiter: str | None = delimiter_of(head)
    if str(delimiter) not in (head.split("\n", 40)[-1] if head.count("\n") > 80 else head):
        delimiter = None
    header: list[str] = []
    units: list[str] = []
    for index, line in enumerate(head.split("\n")[:40]):
        cells = _cells(line.lstrip("#%"), delimiter)
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells[:_WIDE]]
        # Under channel names, cells may be empty and other columns may hold remarks. But a
        # sheet's row that begins with the id P3 is no header.
        below = [cell for title, cell in zip(header, cells, strict=False) if _is_channel(title)]
        if below and len(cells) <= len(header) and not any(map(_NUMBER.fullmatch, header)):
            filled = [cell for cell in below if not is_missing(cell)]
            if filled and all(
                _NUMBER.fullmatch(value.replace("\N{MINUS SIGN}", "-")) for value in filled
            ):
                return _Shape(delimiter, index, header, False, units)
            if not any(map(_is_channel, cells)):
                units = cells or units
                continue
        if numeric and all(numeric):
            if len(header) == len(cells) - 1 and line.startswith('"1"'):
                header = ["", *header]  # R gives its row names no title.
            return _Shape(delimiter, index, header if len(header) == len(cells) else [], False)
        if len(cells) > _WIDE and all(numeric[1:]):
            if len(header) == len(cells) and not parse_label(cells[0]):
                return None  # A table of features, with a name for each row.
            return _Shape(delimiter, index, [], True)
        header = cells or header
    return None


def read(source: Source, options: ReadOptions) -> Contents:
    limit = min(limits.MAX_TEXT_RECORDING_BYTES, options.max_loaded_bytes)
    name = str(source)
    text, _ = decode(read_whole(source, limit), name)
    shape = _shape(text)
    if shape is None:
        raise ValueError("no row of numbers")
    body = text.split("\n", shape.skipped)[-1].replace('"', "")
    if shape.delimiter != ",":
        body = body.replace(",", ".")
    if shape.header:
        return _titled(name, body, shape, options)
    if shape.delimiter:
        body = re.sub(rf"(?m)[{re.escape(shape.delimiter)} ]+$", "", body)
    if shape.row_labels:
        rows = [line.split(shape.delimiter, 1) for line in body.split("\n") if line.strip()]
        matrix = _numbers(name, "\n".join(row[1] for row in rows), shape)
        return from_matrix(name, matrix, options, [tidy(row[0]) for row in rows])
    return from_matrix(name, _numbers(name, body, shape), options)


def _titled(name: str, body: str, shape: _Shape, options: ReadOptions) -> Contents:
    """Return the samples under a row of titles. A column of remarks or events is left out."""
    titles = [title.casefold() for title in shape.header]
    first_row = dict(enumerate(_cells(body.split("\n", 1)[0], shape.delimiter)))
    clocks = {k: match for k, title in enumerate(titles) if (match := _TIME.fullmatch(title))}
    numeric = {k for k, cell in first_row.items() if _NUMBER.fullmatch(cell)}
    kept = [
        k
        for k, title in enumerate(titles)
        if _is_channel(title) or (k in numeric and k not in clocks and title not in _COUNTERS)
    ]
    time_column = next((k for k in clocks if ":" not in first_row.get(k, "")), None)
    matrix = _numbers(name, body, shape, kept if time_column is None else [*kept, time_column])
    if len(matrix) <= len(kept):
        raise InputError(f"{name}: it holds {len(matrix)} samples. Give a longer recording.")
    unit_row = dict(enumerate(unit.strip("()[]") for unit in shape.units))
    sfreq = None
    if time_column is not None:
        time_unit = clocks[time_column][1]
        if not time_unit and unit_row.get(time_column) in ("s", "ms"):
            time_unit = unit_row[time_column]
        sfreq = _rate(name, matrix[:, -1], time_unit, options)
    labels, units = zip(*(split_unit(shape.header[k]) for k in kept), strict=True)
    contents = from_matrix(name, matrix[:, : len(kept)], options, labels, sfreq)
    unread = [
        f"Its column `{title}` is not read. Give a hypnogram or --stage."
        for title in titles
        if "stage" in title
    ]
    return replace(
        contents,
        notes=[*contents.notes, *unread],
        units=[unit or unit_row.get(k, "") for unit, k in zip(units, kept, strict=True)],
    )


def _numbers(name: str, body: str, shape: _Shape, columns: list[int] | None = None) -> Floats:
    """Return the text as a matrix. An empty cell is NaN, so the contract sets its epoch aside."""
    with suppress(ValueError):
        return np.loadtxt(io.StringIO(body), delimiter=shape.delimiter, ndmin=2, usecols=columns)
    rows: list[Floats] = []
    for number, line in enumerate(io.StringIO(body), shape.skipped + 1):
        cells = [tidy(cell).replace("\N{MINUS SIGN}", "-") for cell in line.split(shape.delimiter)]
        if (not any(cells) and (not columns or len(cells) < 2)) or line.startswith("# "):
            continue
        try:
            wanted = [cells[k] for k in columns] if columns else cells
            rows.append(np.array(["nan" if is_missing(cell) else cell for cell in wanted], float))
            if len(rows[-1]) != len(rows[0]):
                raise IndexError
        except (ValueError, IndexError):
            raise InputError(
                f"{name}: line {number} does not hold a number for each channel. Mend the line, "
                "or export the recording again."
            ) from None
    while len(rows) > 1 and np.isnan(rows[-1]).all():  # A spreadsheet's empty rows at the end.
        rows.pop()
    return np.array(rows)


def _rate(name: str, times: Floats, unit: str | None, options: ReadOptions) -> float | None:
    """Return the sampling rate that a time column gives, or None if its unit is in doubt.

    Written times are rounded, so the rate is taken over the whole column.
    """
    steps = np.diff(times)
    step = float(steps.mean()) if steps.size else 0.0
    if not step > 0 or steps.min() < 0 or steps.max() > 2.5 * step:
        raise InputError(
            f"{name}: its time column jumps or runs backwards. Export each continuous piece alone."
        )
    if unit is None and (options.sfreq or step == 1):  # 1 may count samples or milliseconds
        return None
    sfreq = (1000 if unit == "ms" or (unit is None and step > 0.1) else 1) / step
    return round(sfreq) if abs(sfreq - round(sfreq)) < 1e-4 * sfreq else sfreq
