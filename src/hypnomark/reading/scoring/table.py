"""A hypnogram's text or worksheet as a preamble, a header and rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from hypnomark.reading import limits
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.words import code_of, stage_of_word
from hypnomark.reading.text import delimiter_of, split_rows

_COMMENT = (
    r"(?m)^ *(?:#(?!N/A|[A-Z][A-Z/0]+[!?](?! ))|%|//|\*(?! *$)|-?\d *= *[^\W\d]|\w+ *= *-?\d *$).*"
)
"""Or a line of a legend. A spreadsheet's error, such as `#REF!`, is none."""
MISSING = ("", "n/a", "na", "nan", "-", "--", "*", "#n/a")
_TITLE = re.compile(r"onset|start|time|stage|epoch|duration|zeit|stadium|heure|stade|hora|tijd")
_RANGE = re.compile(r"([\d:.,]+) ?[-\u2013] ?([\d:.,]+)")
_FEW_ROWS, _MANY_CELLS, _MOST_ABOVE = 4, 20, 500
_Numbered = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class ScoringTable:
    header: list[str]
    """In lower case."""
    rows: list[list[str]]
    line_numbers: list[int]
    preamble: str

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def title(self, index: int) -> str:
        return self.header[index] if index < len(self.header) else ""

    def find(self, pattern: str | re.Pattern[str]) -> int | None:
        return next((k for k, name in enumerate(self.header) if re.search(pattern, name)), None)

    @property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)


def table_of_text(name: str, text: str, delimiter: str | None = None) -> ScoringTable:
    comments, text = re.findall(_COMMENT, text), re.sub(_COMMENT, "", text)
    lines = text.rstrip().split("\n")  # A long preamble must not outvote the rows.
    delimiter = delimiter or delimiter_of("\n".join(lines[:1] + lines[len(lines) // 2 :]))
    rows = split_rows(text, name, delimiter)
    if all(len(row) == 1 for row in rows if any(row)):
        words = sum(row[0].count(" ") + 1 for row in rows if row)
        limits.SCORING.check_cells(name, words, "words")
        rows = [_fields(row[0]) if row else row for row in rows]
    return table_of_rows(name, rows, comments, delimiter)


def table_of_rows(
    name: str, rows: Sequence[list[str]], comments: Sequence[str] = (), delimiter: str = ","
) -> ScoringTable:
    numbered = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
    for _, row in numbered:
        while not row[-1]:
            row.pop()
        limits.SCORING.check_rows(name, len(row), "cells in one row")
        for k in range(1, len(row)):
            if row[k].casefold() in ("am", "pm") and clock.is_clock(row[k - 1]):
                row[k - 1] += f" {row[k]}"
    index = [int(row[0]) for _, row in numbered[1:5] if row[0].isdecimal()]
    if index and numbered[0][1] == ["", "0"] and index == [index[0] + k for k in range(4)]:
        del numbered[0]  # The titles that pandas gives a series.
    numbered = _upright(numbered)
    top = _below_titles(numbered)
    first = next((k for k in range(top, len(numbered)) if _is_data(numbered[k][1])), len(numbered))
    while 1 < first < len(numbered) and _is_repeated(
        *(x for _, x in numbered[first - 2 : first + 1])
    ):
        first -= 2
        while first and numbered[first - 1][1] == numbered[first][1]:
            first -= 1
    while 0 < first < len(numbered) and _is_spoilt_data(numbered[first - 1][1], numbered[first][1]):
        first -= 1
    above, data = [row for _, row in numbered[:first]], _without_footer(numbered[first:])
    titles = [row for row in above if not all(re.fullmatch(r"\[.*\]|", cell) for cell in row)]
    header = [cell.casefold() for cell in titles[-1]] if titles else []
    if any(clock.seconds_of(cell) is not None for cell in header[1:]) or _is_statement(header):
        header = []
    if comments and not header:  # MNE and NumPy write the header as a comment.
        cells = [cell.strip(" #%*/").casefold() for cell in comments[-1].split(delimiter)]
        is_header = len(cells) > 1 and any(map(_TITLE.match, cells)) and not _is_statement(cells)
        header = cells if is_header else []
    if len(data) == 1 and len(data[0][1]) > 5 and not header:  # All the stages on one line.
        data = [(data[0][0], [cell]) for cell in data[0][1]]
    data = [(n, row) for n, row in data if [cell.casefold() for cell in row] != header]
    width = max((len(row) for _, row in data), default=0)
    limits.SCORING.check_shape(name, len(data), width)
    said = [" ".join(row) for row in above]
    for names, values in pairwise(above):  # Facts may stand below their titles.
        if len(names) == len(values) and _has_number(values[:1]) and not _has_number(names):
            said += map(" ".join, zip(names, values, strict=True))
    preamble = "\n".join([*comments, *said])
    return _plain_times(
        ScoringTable(header, [row for _, row in data], [n for n, _ in data], preamble)
    )


def _upright(rows: _Numbered) -> _Numbered:
    """A night may be written across, with a column for each epoch."""
    across = any(
        sum(map(bool, map(stage_of_word, row))) > _MANY_CELLS for _, row in rows[:_FEW_ROWS]
    )
    if not across or not 1 < len(rows) <= _FEW_ROWS or len({len(row) for _, row in rows}) > 1:
        return rows
    return list(enumerate(map(list, zip(*(row for _, row in rows), strict=True)), 1))


def _below_titles(rows: _Numbered) -> int:
    """Where the rows begin, if titles head most of them. Other lines may look like stages too."""
    head = [row for _, row in rows[:_MOST_ABOVE]]
    for k, row in reversed(list(enumerate(head))):
        if (
            not row[1:]
            or head.index(row) < k
            or _has_number(row)
            or not any(map(_has_number, head[k + 1 : k + 3]))
        ):
            continue
        if any(_TITLE.search(x.casefold()) and not stage_of_word(x) for x in row):
            above, below = (
                [_shape(own) for own in part if any(map(stage_of_word, own))]
                for part in (head[:k], head[k + 1 :])
            )
            if not below and any(re.search("(?i)stag|stad", x) for x in row):  # They are numbers.
                below = list(map(_shape, head[k + 1 :]))
            if len(above) < len(below) and below[0] not in above:  # Else it is amid the rows.
                return k + 1
    return 0


def _shape(row: Sequence[str]) -> list[bool]:
    return [clock.seconds_of(cell) is not None for cell in row]


def _has_number(row: Sequence[str]) -> bool:
    return any(clock.seconds_of(cell) is not None for cell in row)


def _is_repeated(first: Sequence[str], second: Sequence[str], below: Sequence[str]) -> bool:
    """No title is written twice, so these are epochs under an unknown word."""
    return first == second and len(first) == len(below) == 1


def _without_footer(rows: _Numbered) -> _Numbered:
    """After an empty line, totals begin with a word where every row began with a number."""
    end = next((k for k, (_, row) in enumerate(rows) if not _has_number(row[:1])), 0)
    parted = end > len(rows) / 2 and rows[end][0] > rows[end - 1][0] + 1
    return rows[:end] if parted and not any(_has_number(x[:1]) for _, x in rows[end:]) else rows


def _plain_times(table: ScoringTable) -> ScoringTable:
    """With times of day for a computer's counts, and two columns for `from-to`."""
    header, columns = list(table.header), dict[int, list[str]]()
    for k in (k for k, title in enumerate(table.header) if _TITLE.search(title)):
        cells = table.column(k)
        if (
            4 * sum(bool(_RANGE.fullmatch(x)) for x in cells) > len(cells)
            and len(header) >= table.width
        ):
            ends = [re.split(" ?[-\u2013] ?", cell) for cell in cells]
            columns[k], columns[len(header)] = [x[0] for x in ends], [x[-1] for x in ends]
            header[k] = header[k].removesuffix("s")
            header.append(f"end {header[k]}")
        elif times := clock.from_numbers(cells):
            columns[k] = times
    if not columns:
        return table
    every = (columns.get(k) or table.column(k) for k in range(max(len(header), table.width)))
    return replace(table, header=header, rows=list(map(list, zip(*every, strict=True))))


def _is_statement(row: Sequence[str]) -> bool:
    """`Start time: 22:30:00`, unlike the title `Time [hh:mm:ss]`."""
    return bool(row and re.match(r"[^\d(\[]*[:=]", row[0]) and "hh:" not in row[0].casefold())


def _fields(line: str) -> list[str]:
    """Split at spaces, but not inside `Sleep stage 2` or a line of words alone."""
    if counted := re.fullmatch(r"(?i)(?:epoch )?(\d+)(?::| -) (\D.*)", line):
        return list(counted.groups())
    two = re.fullmatch(r"(?!stage|stade|n?rem|[ns] )\S+ \d+|\d+ \S+", line, re.IGNORECASE)
    if (stage_of_word(line) and not (two and stage_of_word(line.split()[0]))) or _is_statement(
        [line]
    ):
        return [line]
    fields = re.findall(r"(?:sleep )?stage (?:[0-5wr?]|n\d|rem)\b|\S+(?: [ap]m\b)?", line, re.I)
    for k in range(len(fields) - 2, -1, -1):  # `Stadium 2`
        word, pair = fields[k], " ".join(fields[k : k + 2])
        if word.isalpha() and not stage_of_word(word) and stage_of_word(pair):
            fields[k : k + 2] = [pair]
    return fields


def _is_data(row: Sequence[str]) -> bool:
    timed = [clock.seconds_of(cell) is not None for cell in row if cell]
    if _is_statement(row) or (not timed[0] and re.search("(?i)start|begin", row[0])):
        return False
    return any(stage_of_word(cell) for cell in row) or timed[0] or sum(timed) > 1


def _is_spoilt_data(row: Sequence[str], below: Sequence[str]) -> bool:
    """Such as `n/a 0`. To pass it over as a header would move the whole night."""
    flags = bool(row[1:]) and all(len(code_of(x) or "") == 1 for x in (*row[1:], *below))
    missing = row[0].casefold() in MISSING[1:]
    return len(row) == len(below) and not _is_statement(row) and (flags or missing)
