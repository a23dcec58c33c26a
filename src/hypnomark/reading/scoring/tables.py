"""Hypnograms as text: a stage per line, run lengths, or a table of timed events."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from hypnomark.errors import InputError
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.timeline import Event, Scoring, from_events, from_lines
from hypnomark.reading.scoring.words import (
    ask_for_codes,
    code_of,
    code_table,
    legend,
    stage_of_word,
)
from hypnomark.reading.stages import SCORING_SECONDS, UNKNOWN
from hypnomark.reading.text import delimiter_of, split_rows

_STAGE = re.compile(r"stage|stade|stadium|hypno|scor|^sleep$|^label$")
_BY_A_MODEL = re.compile(r"(?<![a-z])(ai|auto\w*|pred\w*|model|algo\w*)(?![a-z])")
_ONSET = re.compile(r"onset|start|d.but|^begin|anfang|^time|^clock|^zeit|^heure$|^sec")
_DURATION = re.compile(r"^dur|dauer|length")
_END = re.compile(r"^end(?!sample)|\bfin$|^stop")
_EPOCH = re.compile(r"^epoch|^index|^#?$")
_PERSON = re.compile(r"^(participant|subject|patient|id$)")
_STEP = re.compile(r"(?:per|every|rate:?|length:?) *(\d+)? *(?:s\b|sec)", re.IGNORECASE)
_MISSING = ("", "n/a", "na", "nan", "-")


@dataclass(frozen=True)
class _Table:
    header: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    preamble: str

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def find(self, pattern: re.Pattern[str]) -> int | None:
        return next((k for k, name in enumerate(self.header) if pattern.search(name)), None)

    @property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)


def _table(name: str, text: str) -> _Table:
    comments = re.findall(r"(?m)^ *(?:#|%|//|\*).*", text)
    text = re.sub(r"(?m)^ *(?:#|%|//|\*).*", "", text)
    delimiter = delimiter_of(text)
    rows = split_rows(text, name, delimiter)
    numbered = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
    if all(len(row) == 1 for _, row in numbered):
        numbered = [(n, [r[0]] if stage_of_word(r[0]) and not _two_fields(r[0]) else _words(r[0]))
                    for n, r in numbered]  # fmt: skip
    for _, row in numbered:
        while not row[-1]:
            row.pop()
    first = next((k for k, (_, row) in enumerate(numbered) if _is_data(row)), len(numbered))
    above, data = [row for _, row in numbered[:first]], numbered[first:]
    titles = [row for row in above if not all(re.fullmatch(r"\[.*\]|", cell) for cell in row)]
    header = [cell.casefold() for cell in titles[-1]] if titles else []
    if comments and not header:  # MNE and NumPy write the header as a comment.
        cells = [cell.strip(" #%*/").casefold() for cell in comments[-1].split(delimiter)]
        header = cells if len(cells) > 1 and any(map(_ONSET.search, cells)) else []
    if len(data) == 1 and len(data[0][1]) > 5 and not header:  # All the stages on one line.
        data = [(data[0][0], [cell]) for cell in data[0][1]]
    preamble = "\n".join([*comments, *(" ".join(row) for row in above)])
    return _Table(header, [row for _, row in data], [n for n, _ in data], preamble)


def _two_fields(cell: str) -> bool:
    return bool(re.fullmatch(r"(?!stage|stade|n?rem|[ns] )\S+ \d+|\d+ \S+", cell, re.IGNORECASE))


def _words(line: str) -> list[str]:
    """Split at spaces, but not inside `Sleep stage 2`."""
    return re.findall(r"(?:sleep )?stage (?:[0-5wr?]|n\d|rem)\b|\S+", line, re.IGNORECASE)


def _is_data(row: Sequence[str]) -> bool:
    timed = [clock.seconds_of(cell) is not None for cell in row if cell]
    if ":" in row[0] and not row[0][0].isdecimal():  # `Start time: 22:30:00`
        return False
    return any(stage_of_word(cell) for cell in row) or timed[0] or sum(timed) > 1


def _stage_column(table: _Table) -> int | None:
    """An expert's column before a model's, and words before numbers."""

    def words(index: int) -> int:
        return sum(stage_of_word(cell) not in (None, UNKNOWN) for cell in table.column(index))

    titles = dict(enumerate(table.header))
    columns = [k for k in range(table.width) if words(k) or _STAGE.search(titles.get(k, ""))]
    if columns:
        return max(columns, key=lambda k: (not _BY_A_MODEL.search(titles.get(k, "")), words(k), -k))
    last = table.width - 1
    codes = {code_of(cell) for cell in table.column(last)}
    return last if 0 <= last < 3 and None not in codes and len(codes) <= 12 else None


def holds_stages(text: str) -> bool:
    """Whether the start of this text is a hypnogram's, and not a results sheet's."""
    whole_lines = text.rpartition("\n")[0] if len(text) > 50_000 else text
    try:
        table = _table("", whole_lines)
    except InputError:
        return False
    stages, timed = _stage_column(table), table.find(_ONSET) is not None
    if stages is None or (table.find(_PERSON) is not None and not timed):
        return False
    cells = table.column(stages)
    known = sum(bool(stage_of_word(cell) or code_of(cell)) for cell in cells)
    others = [cell for k in range(table.width) if k != stages for cell in table.column(k)]
    plain = all(
        clock.seconds_of(cell) is not None or stage_of_word(cell) for cell in others if cell
    )
    named = not table.header or table.width == 1 or table.find(_STAGE) is not None
    return timed or (known > len(cells) / 2 and plain and (named or not code_of(cells[0])))


def read_text(name: str, text: str, codes: str | None, levels: Mapping[str, str]) -> Scoring:
    """`levels` is the meaning of codes as a file beside this one gives it."""
    table = _table(name, text)
    index = _stage_column(table)
    if index is None or not table.rows:
        raise InputError(f"{name}: it holds no sleep stages. Give the file with the scoring.")
    notes = []
    title = table.header[index] if index < len(table.header) else ""
    if sum(bool(_STAGE.search(other)) for other in table.header) > 1:
        notes.append(f"Stages are taken from the column `{title}`.")
    meaning = legend(table.preamble) or levels or (code_table(codes) if codes else {})
    if not meaning and title == "stage_hum":
        meaning = code_table("aasm")
        notes.append("`stage_hum` marks the BOAS form, whose codes are the `aasm` table.")
    stages = _stages(name, table, index, meaning)
    return replace(scoring := _timed(name, table, index, stages), notes=(*scoring.notes, *notes))


def _stages(name: str, table: _Table, index: int, meaning: Mapping[str, str]) -> list[str]:
    """An empty string for a row that is some other event."""
    cells = table.column(index)
    codes = {code for cell in cells if (code := code_of(cell))}
    worded = any(stage_of_word(cell) not in (None, UNKNOWN) for cell in cells)
    timed = table.find(_ONSET) is not None or any(map(clock.is_clock, table.rows[0]))
    if codes and not meaning and worded and "0" not in codes and "5" not in codes and not timed:
        meaning = {"1": "N1", "2": "N2", "3": "N3", "4": "N3"}  # R&K: W 1 2 3 4 R
    if codes and not meaning and not (worded and timed and not codes & set("1234")):
        raise ask_for_codes(name, codes)
    stages = []
    for line, cell in zip(table.line_numbers, cells, strict=True):
        code = code_of(cell)
        stage = meaning.get(code) if code else stage_of_word(cell)
        if cell.casefold() in _MISSING:
            stage = UNKNOWN
        if stage is None and (not timed or (code and meaning)):
            raise InputError(
                f"{name}: line {line} has `{cell}`, which is no known sleep stage. Write W, N1, "
                "N2, N3, REM or ?, or give the meaning of numbers with --stage-codes."
            )
        stages.append(stage or "")
    return stages


def _timed(name: str, table: _Table, index: int, stages: list[str]) -> Scoring:
    def seconds(column: int) -> list[float]:
        values: list[float] = []
        for line, cell, stage in zip(table.line_numbers, table.column(column), stages, strict=True):
            value = clock.seconds_of(cell)
            if value is None and stage and (column == onset or cell.casefold() not in _MISSING):
                raise InputError(f"{name}: line {line} has `{cell}` for a time. Write seconds.")
            values.append(value or (values[-1] if column == onset and values and not stage else 0))
        return values

    onset, duration, end, epoch = (table.find(p) for p in (_ONSET, _DURATION, _END, _EPOCH))
    if onset is None and duration is None and (epoch is None or len(table.header) < table.width):
        onset, duration, end, epoch = _unnamed_columns(table, index)
    start = None
    if onset is not None:
        onsets = seconds(onset)
        ends = seconds(end) if end is not None else onsets
        lengths = [(b - a) % clock.DAY for a, b in zip(onsets, ends, strict=True)]
        lengths = seconds(duration) if duration is not None else lengths
        if clock.is_clock(table.column(onset)[0]):
            onsets, start = clock.unroll(onsets)
    elif duration is not None or end is not None:
        if duration is not None:
            lengths = seconds(duration)
            ends = list(accumulate(lengths))
        else:
            ends = seconds(end or 0)
        onsets = [0.0, *ends[:-1]]
        lengths = [b - a for a, b in zip(onsets, ends, strict=True)]
        if (
            max(lengths) < SCORING_SECONDS
            or sum(n % SCORING_SECONDS > 0 for n in lengths) > 1 + len(lengths) / 2
        ):
            raise InputError(
                f"{name}: its run lengths are not whole 30 s epochs, so they may count epochs "
                "instead of seconds. Write them in seconds."
            )
    elif epoch is not None and epoch != index:
        numbers = seconds(epoch)
        onsets = [(n - min(numbers[0], 1)) * SCORING_SECONDS for n in numbers]
        lengths = [SCORING_SECONDS] * len(onsets)
        if numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            return from_lines(name, stages)
    else:
        step = _STEP.search(table.preamble)
        return from_lines(name, stages, float(step[1] or 1) if step else None)
    return from_events(name, list(map(Event, onsets, lengths, stages)), start)


def _unnamed_columns(table: _Table, index: int) -> tuple[int | None, ...]:
    """Onset, duration, end and epoch number, from how the numbers run."""
    columns = {k: [clock.seconds_of(c) for c in table.column(k)] for k in range(table.width)}
    numeric = {k: [x or 0.0 for x in v] for k, v in columns.items() if k != index and None not in v}
    if not numeric:
        return None, None, None, None
    (first, values), *rest = numeric.items()
    steps = [b - a for a, b in pairwise(values)]
    if values[0] <= 1 and set(steps) == {1}:
        return None, None, None, first
    if clock.is_clock(table.rows[0][first]) or values[0] == 0 or rest:
        if rest and all(b > a for a, b in zip(values[1:], rest[0][1][1:], strict=True)):
            return first, None, rest[0][0], None
        return first, rest[0][0] if rest else None, None, None
    rising = len(steps) > 4 and min(steps) > 0
    if rising and first < index:
        return first, None, None, None
    return (None, None, first, None) if rising else (None, first, None, None)
