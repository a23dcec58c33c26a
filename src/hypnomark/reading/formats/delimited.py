"""A recording as CSV or other text: a column or a row per channel, with or without names."""

import io
import re
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.arrays import Floats
from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.electrodes import parse_label, split_unit
from hypnomark.reading.formats.arrays import from_matrix
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.source import ReadOptions, Source, read_whole
from hypnomark.reading.text import decode, delimiter_of, tidy

NAME = "text"
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_TIME = re.compile(r"(?:times?|t|timestamps?|seconds?|sec)(?:[ _]*[(\[]?(s|sec|ms)[)\]]?)?")
_COUNTERS = ("", "index", "sample", "samples", "unnamed: 0")
_WIDE = 200


@dataclass(frozen=True)
class _Shape:
    delimiter: str | None
    skipped: int
    """Lines above the samples."""
    header: list[str]
    row_labels: bool


def holds_samples(text: str) -> bool:
    """Whether the start of this text is a recording's, and not a sheet's or a hypnogram's."""
    shape = _shape(text)
    if shape is None:
        return False
    names = [name.casefold() for name in shape.header]
    if any(re.search("participant|subject|patient|^id$|stage|onset", name) for name in names):
        return False
    if names:
        return any(parse_label(n) or re.match(r"eeg|ch(annel)?[ _]?\d", n) for n in names)
    first = _cells(text.split("\n")[shape.skipped], shape.delimiter)
    return len(first) > 3 or (len(first) > 1 and not all(map(str.isdecimal, first)))


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = [tidy(cell).strip('"') for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _shape(text: str) -> _Shape | None:
    head = text[:200_000]
    delimiter: str | None = delimiter_of(head)
    if str(delimiter) not in head.split("\n", 40)[-1 if head.count("\n") > 80 else 0]:
        delimiter = None
    header: list[str] = []
    for index, line in enumerate(head.split("\n")[:40]):
        cells = _cells(line.lstrip("#%"), delimiter)
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells[:_WIDE]]
        if numeric and all(numeric):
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
    if shape.delimiter:
        body = re.sub(rf"(?m)[{re.escape(shape.delimiter)} ]+$", "", body)
    if shape.row_labels:
        rows = [line.split(shape.delimiter, 1) for line in body.split("\n") if line.strip()]
        matrix = _numbers(name, "\n".join(row[1] for row in rows), shape)
        return from_matrix(name, matrix, options, [tidy(row[0]) for row in rows])
    matrix = _numbers(name, body, shape)
    if not shape.header:
        return from_matrix(name, matrix, options)

    sfreq, kept = None, []
    for index, label in enumerate(shape.header):
        if clock := _TIME.fullmatch(label.casefold()):
            sfreq = _rate(name, matrix[:, index], clock[1], options)
        elif label.casefold() not in _COUNTERS:
            kept.append(index)
    labels, units = zip(*(split_unit(shape.header[index]) for index in kept), strict=True)
    if len(matrix) <= len(kept):
        raise InputError(f"{name}: it holds {len(matrix)} samples. Give a longer recording.")
    return replace(from_matrix(name, matrix[:, kept], options, labels, sfreq), units=units)


def _numbers(name: str, body: str, shape: _Shape) -> Floats:
    try:
        return np.loadtxt(io.StringIO(body), delimiter=shape.delimiter, ndmin=2)
    except ValueError as error:
        lines = body.split("\n")
        width = len(lines[0].split(shape.delimiter))
        for number, line in enumerate(lines, shape.skipped + 1):
            cells = [cell.strip() for cell in line.split(shape.delimiter)]
            if line.strip() and (len(cells) != width or not all(map(_NUMBER.fullmatch, cells))):
                raise InputError(
                    f"{name}: line {number} does not hold {width} numbers as the first does. "
                    "Mend the line, or export the recording again."
                ) from error
        raise


def _rate(name: str, times: Floats, unit: str | None, options: ReadOptions) -> float | None:
    """From the time column. Written times are rounded, so the rate is taken over all of it."""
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
