"""A hypnogram's text or worksheet as a preamble, a header and rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.words import code_of, stage_of_word
from hypnomark.reading.text import delimiter_of, split_rows

_COMMENT = r"(?m)^ *(?:#|%|//|\*).*"
MISSING = ("", "n/a", "na", "nan", "-")
_TITLE = re.compile(r"onset|start|time|stage|epoch|duration")


@dataclass(frozen=True)
class Table:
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


def table_of_text(name: str, text: str, delimiter: str | None = None) -> Table:
    comments, text = re.findall(_COMMENT, text), re.sub(_COMMENT, "", text)
    lines = text.rstrip().split("\n")  # A long preamble must not outvote the rows.
    delimiter = delimiter or delimiter_of("\n".join(lines[:1] + lines[len(lines) // 2 :]))
    rows = split_rows(text, name, delimiter)
    if all(len(row) == 1 for row in rows if any(row)):
        rows = [_fields(row[0]) if row else row for row in rows]
    return table_of_rows(rows, comments, delimiter)


def table_of_rows(
    rows: Sequence[list[str]], comments: Sequence[str] = (), delimiter: str = ","
) -> Table:
    numbered = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
    for _, row in numbered:
        while not row[-1]:
            row.pop()
    first = next((k for k, (_, row) in enumerate(numbered) if _is_data(row)), len(numbered))
    while 0 < first < len(numbered) and _is_spoilt_data(numbered[first - 1][1], numbered[first][1]):
        first -= 1
    above, data = [row for _, row in numbered[:first]], numbered[first:]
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
    preamble = "\n".join([*comments, *(" ".join(row) for row in above)])
    return Table(header, [row for _, row in data], [n for n, _ in data], preamble)


def _is_statement(row: Sequence[str]) -> bool:
    """`Start time: 22:30:00`, unlike the title `Time [hh:mm:ss]`."""
    return bool(row and re.match(r"[^\d(\[]*[:=]", row[0]) and "hh:" not in row[0].casefold())


def _fields(line: str) -> list[str]:
    """Split at spaces, but not inside `Sleep stage 2` or a line of words alone."""
    two = re.fullmatch(r"(?!stage|stade|n?rem|[ns] )\S+ \d+|\d+ \S+", line, re.IGNORECASE)
    if (stage_of_word(line) and not (two and stage_of_word(line.split()[0]))) or _is_statement(
        [line]
    ):
        return [line]
    return re.findall(r"(?:sleep )?stage (?:[0-5wr?]|n\d|rem)\b|\S+", line, re.IGNORECASE)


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
