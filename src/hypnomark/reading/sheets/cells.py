"""One column's cells as numbers or as classes, or a message that names the cell in the way."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from hypnomark.reading.results import Value
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.names import unit_key, unit_of
from hypnomark.reading.sheets.outliers import missing_codes
from hypnomark.reading.sheets.times import age_range, years_of
from hypnomark.reading.text import narrow

Place = tuple[int, int]
_MISSING = re.compile(
    r"|n[/.]?[ad]\.?|nan|null|missing|unknown|not (done|available|measured)|[-\u2013\u2014?.]+"
    r"|#(n/a|nv|n/?[bd]|[\w/\xa1]+[!?])",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"h(ae|e|é|ä)mol[yi]|emoli|lip(ae|e|é|ä)mi|i[ck]teri|clot|coagul|geronnen|insuffi|insufici|"
    r"cancel|pending|reject|refus|declin|fail|invalid|error|lost|broken|contamin|unsuitable|"
    r"storn|fehlt|folgt|entf.llt|manqu|zu wenig|\b(qns|tnp|tbd|none|n\.?[bt]\.?|k\.?a\.?)$|^qns|"
    r"\b(no|kein\w*|not|nicht) (enough|sample|specimen|result|material|blood|tested|taken|"
    r"collected|performed|received|run|reported|bestimmt|probe)|see (note|comment)|^s\. ?bem|"
    r"\b(non (dos|r.alis|fait|eseguit)|no realizad|niet (bepaald|uitgevoerd))|溶血|"
    r"^(x+|\*+|/|n\.?[rv]\.?|ni|unk|nask|asku|navu)$",
    re.IGNORECASE,
)
_SPOILT = re.compile(r"h(ae|e)moly[sz]ed|qns|tnp|no sample|-(9{2,}|88+|77+)", re.IGNORECASE)
"""Remarks and codes that are no class either."""
_LIMIT = r"(?:[lu]?l?o[dq]|bg|[mq]?dl|[qr]l|l[dq]|min|max|limit|range|detection.*|nwg|nachw.*)\.?"
_BELOW = re.compile(
    rf"(?:[<\u2264]=?|below|under) ?{_LIMIT}|b[ldq][ldq]|bl?lo[dq]|lod|lloq|not detect\w+|"
    r"undetect\w+|nicht nachweisbar|n\.n\.|ind.tectable|oor ?<",
    re.IGNORECASE,
)
_ABOVE = re.compile(rf"(?:[>\u2265]=?|above|over) ?{_LIMIT}|alq|aloq|uloq|oor ?>", re.IGNORECASE)
_WORDED = {
    "<": re.compile(rf"^(?:(?:{_BELOW.pattern})[ :(]*<?|less than|below|\u2266) ?(?=\d)", re.I),
    ">": re.compile(rf"^(?:(?:{_ABOVE.pattern})[ :(]*>?|greater than|above|\u2267) ?(?=\d)", re.I),
}
"""What stands for the sign in `<LOD (0.5)` or `less than 0.5`."""
_FLAG = (
    r"[(\[]?(?:(?i:high|low?|hi|normal|crit\w*)|HH?|LL?|[NA]|[*!#+\u2191\u2193\u25b2\u25bc]{1,4})"
    r"[)\]]?|\([-+]+\)|(?<= )(?:[hl]|--?)"
)
_NUMBER = re.compile(
    rf"'?(?P<before>(?:[HL] |[*\u2191\u2193]) ?)?(?P<bound>[<>]=?|[\u2264\u2265])? ?"
    r"(?P<sign>[-+\u2212]?)"
    r"(?P<digits>\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    rf"(?P<power>[eE][-+]?\d+)? ?(?P<unit>.*?)"
    rf"(?P<flag>(?:(?<![/a-zA-Z\xb5\u03bc])| )(?:{_FLAG}) ?){{0,3}}"
)
_GRADE = re.compile(r"\d(\++|A)")
"""A dipstick's 2+, or a stage such as 3A."""
_MEASURED = re.compile(r"[<>]? ?\d+[.,]\d+(?![-\d.])")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}(?!\d))\d{1,99}(\.\d+)?([eE][-+]?\d\d?)?", re.ASCII)
"""What `float` reads as `_NUMBER` would, many times faster. A large table holds little else."""
_MONTH = "(jan|feb|f.v|m.r|apr|avr|ma[iy]|jun|jui|jul|aug|ao.|sep|o[ck]t|nov|de[cz]|d.c)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}\b.*|\d{{1,2}}:[0-5]\d(?!\d).*|"
    rf"(\d{{1,2}}[-. ]*)?{_MONTH}[-., ]*\d.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Parsed:
    """One column's values as numbers or classes, with the unit that its cells state."""

    values: list[Value]
    numeric: bool
    unit: str | None = None
    notes: tuple[str, ...] = ()
    beyond: Mapping[Place, str] = field(default_factory=dict)
    """`<` or `>`, for a value that is no more than a limit."""


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty, or says that there is no value, as `n/a` does."""
    return bool(_MISSING.fullmatch(narrow(cell))) if isinstance(cell, str) else math.isnan(cell)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def _match_number(cell: Cell) -> re.Match[str] | None:
    """Return the parts of a number in a text: its bound, sign, digits, unit and flag."""
    if not isinstance(cell, str) or is_date(cell) or _GRADE.fullmatch(cell):
        return None
    text = narrow(cell)
    for sign, words in _WORDED.items():
        if words.match(text):
            text = words.sub(sign, text).removesuffix(")")
    match = _NUMBER.fullmatch(text)
    return match if match and (not match["unit"] or unit_of(match["unit"])) else None


def _side_of_limit(cell: Cell) -> str | None:
    """Return `<` or `>` for a cell that names a limit without a number, as `<LOD` does."""
    text = narrow(text_of(cell))
    if _BELOW.fullmatch(text):
        return "<"
    return ">" if _ABOVE.fullmatch(text) else None


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell is a number, with or without a bound, a unit or a flag."""
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell) or _match_number(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the marks, point or comma, that some cell can only mean as a decimal mark."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and _PLAIN.fullmatch(cell):
            if "." in cell:
                marks.add(".")
            continue
        match = _match_number(cell)
        if not match or _EITHER_WAY.fullmatch(match["digits"]):
            continue
        if mark := _decimal_mark(match["digits"]):
            marks.add(mark)
    return marks


def _decimal_mark(digits: str) -> str | None:
    """Return a number's last mark, unless it repeats as a thousands separator does."""
    marks = re.findall("[.,]", digits)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def parse_column(
    grid: Grid, places: Sequence[Place], sheet_marks: set[str], unit: str | None
) -> Parsed:
    """Return the cells at `places` as numbers or as classes.

    `sheet_marks` are the decimal marks of the whole sheet, and `unit` is that in the title.
    """
    cells = [grid.rows[row][column] for row, column in places]
    present = [cell for cell in cells if not is_missing(cell)]
    if set(present) == {"+"}:  # A dash is then a negative result, and not a missing one.
        signs = {"+": "+", "-": "-", "\u2212": "-", "\u2013": "-"}
        return Parsed([signs.get(text_of(cell)) for cell in cells], False)
    if _are_numbers(present, unit):
        return _numbers(grid, places, decimal_marks(present) or sheet_marks)
    return _classes(grid, places)


def parse_ages(
    grid: Grid, places: Sequence[Place], sheet_marks: set[str], unit: str | None, *, in_months: bool
) -> Parsed:
    """Return a column of ages. `33y` is a number of years, and ranges such as `20-25` are classes.

    `in_months` is whether the title asks for months. The rest is as for `parse_column`.
    """
    texts = {(row, column): text_of(grid.rows[row][column]) for row, column in places}
    present = {text for text in texts.values() if not is_missing(text)}
    if present and all(map(age_range, present)):
        return _classes(grid, places)
    stated = {place: years_of(text) for place, text in texts.items()}
    in_years = {place: years for place, years in stated.items() if years is not None}
    if not in_years or all(looks_numeric(texts[place]) for place in in_years):
        return parse_column(grid, places, sheet_marks, unit)
    rows = [list(row) for row in grid.rows]
    for (row, column), years in in_years.items():
        rows[row][column] = round(12 * years, 6) if in_months else years
    return parse_column(replace(grid, rows=rows), places, sheet_marks, unit)


def _classes(grid: Grid, places: Sequence[Place]) -> Parsed:
    """Return the cells as classes, each in its commonest spelling."""
    cells = [grid.rows[row][column] for row, column in places]
    present = [cell for cell in cells if not is_missing(cell)]
    spellings: dict[str, str] = {}
    for text, _ in Counter(map(text_of, present)).most_common():
        spellings.setdefault(text.casefold(), text)
    sound = {key: text for key, text in spellings.items() if not _SPOILT.fullmatch(key)}
    classes = sound if len(sound) > 1 else spellings  # `clear` and `haemolysed` are two classes.
    texts = [text_of(cell).casefold() for cell in cells]
    spoilt = spellings.keys() - classes.keys()
    lost = [place for place, text in zip(places, texts, strict=True) if text in spoilt]
    notes = [f"A remark or a code counts as missing: {grid.cells(lost)}."] if lost else []
    return Parsed(list(map(classes.get, texts)), False, notes=tuple(notes))


def _are_numbers(cells: Sequence[Cell], unit: str | None) -> bool:
    """Return whether a column holds numbers, and not classes.

    Numbers must never become classes. Where they are mixed with words, a cell is later refused.
    """
    numbers: list[Cell] = []
    texts: list[str] = []
    for cell in cells:
        if looks_numeric(cell):
            numbers.append(cell)
        else:
            texts.append(text_of(cell))
    words = [text for text in texts if not (_side_of_limit(text) or _REMARK.search(text))]
    if len(numbers) >= len(words) and (numbers or not texts):
        return True
    decimals = {text for cell in cells if _MEASURED.match(text := narrow(text_of(cell)))}
    limits_alone = not words and any(text[0] in "<>" for text in texts)
    # Beside a word or two, any number counts that is no grade. Among many words it may be a label.
    lone_number = len(set(words)) < 3 and any(
        re.fullmatch(r"[<>]? ?([1-9]\d+|\d+[.,]\d+)", text_of(number)) for number in numbers
    )
    return limits_alone or lone_number or len(decimals) > 1 or bool(unit and numbers)


def _numbers(grid: Grid, places: Sequence[Place], marks: set[str]) -> Parsed:
    """Return the cells as numbers, with notes on limits, remarks, codes and flags."""
    values: dict[Place, float] = {}
    beyond: dict[Place, str] = {}
    unit = None
    remarks: list[Place] = []
    flagged: list[Place] = []
    unstated: list[Place] = []
    undecided: list[Place] = []
    for place in places:
        cell = grid.rows[place[0]][place[1]]
        if is_missing(cell):
            if text_of(cell).casefold() in ("nd", "n.d.", "n.d", "n/d"):
                undecided.append(place)
            continue
        if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
            values[place] = float(cell)
            continue
        match = _match_number(cell)
        number = _number(grid, place, match, marks) if match else math.nan
        if match and math.isfinite(number):
            cell_unit = unit_of(match["unit"])
            unit = unit or cell_unit
            if cell_unit and unit_key(cell_unit) != unit_key(unit):
                raise grid.refuse(
                    *place, f"is in {cell_unit}, and cells above it in {unit}. Convert it."
                )
            values[place] = number
            if match["flag"] or match["before"]:
                flagged.append(place)
            if match["bound"]:
                beyond[place] = "<" if match["bound"][0] in "<\u2264" else ">"
        elif side := _side_of_limit(cell):
            beyond[place] = side
            unstated.append(place)
        elif _REMARK.search(cell):
            remarks.append(place)
        else:
            raise grid.refuse(
                *place, f"holds `{cell}` among numbers. Write a number, or n/a for a missing one."
            )
    coded = missing_codes(values)
    values = {place: value for place, value in values.items() if place not in coded}
    if values:
        ends = {"<": min(values.values()), ">": max(values.values())}
        values |= {place: ends[beyond[place]] for place in unstated}
    places_by_note = {
        "Values beyond a limit of the assay: {}.": list(beyond),
        "No limit is stated in {}, so the column's most extreme number stands for it.": unstated,
        "A remark in place of a number counts as missing: {}.": remarks,
        "ND counts as missing: {}. If it means not detected, write <LOD.": undecided,
        "A code such as -99 or 999 counts as missing: {}. If it is a result, write it with a "
        "decimal, as in 999.01.": coded,
        "Flags such as H and L are dropped from {}.": flagged,
    }
    notes = tuple(note.format(grid.cells(noted)) for note, noted in places_by_note.items() if noted)
    beyond = {place: side for place, side in beyond.items() if place in values}
    return Parsed([values.get(place) for place in places], True, unit, notes, beyond)


def _number(grid: Grid, place: Place, match: re.Match[str], marks: set[str]) -> float:
    """Return a matched number's value, or NaN if its marks make no sense.

    A number such as 1,234 is read by the column's decimal `marks`, or refused if they leave doubt.
    """
    digits = re.sub("[ '\u2019]", "", match["digits"])
    decimal = _decimal_mark(digits)
    if _EITHER_WAY.fullmatch(match["digits"]) and not match["power"]:
        if len(marks) == 1:
            decimal = decimal if decimal in marks else None
        elif marks or decimal == "," or grid.delimiter == ";":
            raise grid.refuse(
                *place,
                f"holds `{match[0]}`, which is {digits.replace(',', '.')} or "
                f"{re.sub('[.,]', '', digits)}. Write it with a fourth decimal, or with no mark.",
            )
    whole, _, fraction = digits.rpartition(decimal) if decimal else (digits, "", "")
    if not re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole):
        return math.nan
    sign = "-" if match["sign"] in ("-", "\u2212") else ""
    return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}0{match['power'] or ''}")
