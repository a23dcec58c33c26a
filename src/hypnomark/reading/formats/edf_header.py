"""The header of EDF and BDF, read leniently. The fields about the patient are never decoded."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from hypnomark.core.recording import Truncation
from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.source import Source, read_at, size_of

_BLOCK = 256
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANONYMISED = datetime(1985, 1, 1)


@dataclass(frozen=True)
class Signal:
    """One channel of an EDF file, and where its samples lie in each record."""

    label: str
    unit: str
    gain: float
    """Zero when the header's ranges do not give one."""
    offset: float
    samples: int
    """The number of its samples in one record."""
    position: int
    """Bytes from the start of a record."""

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class EdfHeader:
    """The layout of an EDF or BDF file, checked against the file's size."""

    signals: tuple[Signal, ...]
    sample_bytes: int
    record_bytes: int
    record_seconds: float
    records: int
    """Whole records in the file, whatever the header says."""
    discontinuous: bool
    start: datetime | None
    notes: tuple[str, ...]
    truncation: Truncation | None = None

    def offset_of(self, record: int) -> int:
        """Return the byte at which a record begins."""
        return _BLOCK * (len(self.signals) + 1) + record * self.record_bytes


def read_header(source: Source) -> EdfHeader:
    """Return the header, with a note if the file does not have the length that it states."""
    fixed = bytes(read_at(source, 0, _BLOCK))
    signals, sample_bytes, record_bytes = _record_layout(source, fixed)
    records, rest = divmod(size_of(source) - _BLOCK * (len(signals) + 1), record_bytes)
    if records < 1:
        raise InputError(f"{source}: the file ends before its first whole record. Copy it again.")
    stated = _number(fixed[236:244])
    seconds = _number(fixed[244:252])
    notes = []
    truncation = None
    if not stated > 0:  # A recorder writes -1 or 0 here, and the count only when it stops.
        truncation = Truncation(certain=rest > 0)
    if stated > records:
        truncation = Truncation((stated - records) * seconds)
        notes.append(
            f"The file is cut short: {records} of its {stated:.0f} records are there, and "
            f"{(stated - records) * seconds:g} s are lost."
        )
    elif truncation and truncation.certain:
        notes.append(
            f"The file is cut short within a record, after {records} whole ones. Its header does "
            "not say how many there were."
        )
    elif 0 <= stated < records:
        notes.append(f"The header counts {stated:.0f} records, but all {records} found are read.")
    elif rest:
        notes.append(f"{rest} bytes after the last whole record are left out.")
    return EdfHeader(
        signals=tuple(signals),
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_seconds=seconds,
        records=records,
        discontinuous=fixed[193:197] == b"DF+D",
        start=_start(fixed),
        notes=tuple(notes),
        truncation=truncation,
    )


def has_whole_record(source: Source) -> bool:
    """Return whether a file that is being written holds its header and its first record yet."""
    size = size_of(source)
    fixed = bytes(read_at(source, 0, _BLOCK))
    if size < _BLOCK or size < (header_bytes := _BLOCK * (_count_signals(fixed) + 1)):
        return False
    return size >= header_bytes + _record_layout(source, fixed)[2]


def _count_signals(fixed: bytes) -> int:
    return int(_number(fixed[252:256]))


def _record_layout(source: Source, fixed: bytes) -> tuple[list[Signal], int, int]:
    """Return the signals, the bytes in one sample, and the bytes in one record."""
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    signals = _signals(source, _count_signals(fixed), sample_bytes)
    return signals, sample_bytes, sample_bytes * sum(signal.samples for signal in signals)


def _signals(source: Source, count: int, sample_bytes: int) -> list[Signal]:
    """Return the signals. The header gives one field for all of them, and then the next field."""
    limits.check(str(source), "its number of channels", count, limits.MAX_CHANNELS)
    block = bytes(read_at(source, _BLOCK, _BLOCK * max(count, 0)))
    if count < 1 or len(block) < _BLOCK * count:
        raise ValueError("the header is cut short")
    fields = []
    at = 0
    for width in _FIELD_BYTES:
        fields.append([block[at + k * width : at + (k + 1) * width] for k in range(count)])
        at += count * width
    signals = []
    position = 0
    for label, _, unit, *ranges, _, samples in zip(*fields, strict=True):
        gain, offset = _calibration(*map(_number, ranges))
        signal = Signal(_text(label), _text(unit), gain, offset, int(_number(samples)), position)
        if signal.samples < 0:
            raise ValueError("a negative number of samples")
        signals.append(signal)
        position += sample_bytes * signal.samples
    return signals


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _calibration(
    low: float, high: float, digital_low: float, digital_high: float
) -> tuple[float, float]:
    gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
    return (gain, low - gain * digital_low) if math.isfinite(gain) else (0.0, 0.0)


def _start(fixed: bytes) -> datetime | None:
    """Return the start, if stated. An impossible date is replaced, as the time alone is useful."""
    date, time = (list(map(int, re.findall(rb"\d+", fixed[at : at + 8]))) for at in (168, 176))
    try:
        day, month, year = date
        start = datetime(year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        start = _ANONYMISED
    try:
        hour, minute, second = time
        start = start.replace(hour=hour, minute=minute, second=second)
    except ValueError:
        return None
    return None if start == _ANONYMISED else start
