"""One column's cells as numbers or as classes, or a message that names the cell in the way."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from hypnomark.reading.results import Value
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.names import unit_key, unit_of
from hypnomark.reading.sheets.outliers import missing_codes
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
    values: list[Value]
    numeric: bool
    unit: str | None = None
    notes: tuple[str, ...] = ()
    beyond: Mapping[Place, str] = field(default_factory=dict)
    """`<` or `>`, for a value that is no more than a limit."""


def is_missing(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(narrow(cell))) if isinstance(cell, str) else math.isnan(cell)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def _match(cell: Cell) -> re.Match[str] | None:
    if not isinstance(cell, str) or is_date(cell) or _GRADE.fullmatch(cell):
        return None
    text = narrow(cell)
    for sign, words in _WORDED.items():
        text = words.sub(sign, text).removesuffix(")") if words.match(text) else text
    found = _NUMBER.fullmatch(text)
    return found if found and (not found["unit"] or unit_of(found["unit"])) else None


def _side(cell: Cell) -> str | None:
    """Of a limit that is named, and not given."""
    text = narrow(text_of(cell))
    return "<" if _BELOW.fullmatch(text) else ">" if _ABOVE.fullmatch(text) else None


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell) or _match(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Those that some cell can only mean as a decimal mark."""
    marks = set[str]()
    for cell in cells:
        if isinstance(cell, str) and _PLAIN.fullmatch(cell):
            marks.update("." * ("." in cell))
        elif (found := _match(cell)) and not _EITHER_WAY.fullmatch(found["digits"]):
            used = re.findall("[.,]", found["digits"])
            marks |= {used[-1]} if used and used.count(used[-1]) == 1 else set()
    return marks


def parse_column(
    grid: Grid, places: Sequence[Place], sheet_marks: set[str], unit: str | None
) -> Parsed:
    """`unit` is the title's."""
    cells = [grid.rows[row][column] for row, column in places]
    present = [cell for cell in cells if not is_missing(cell)]
    if set(present) == {"+"}:  # A dash is then a negative result, and not a missing one.
        signs = {"+": "+", "-": "-", "\u2212": "-", "\u2013": "-"}
        return Parsed([signs.get(text_of(cell)) for cell in cells], False)
    if _are_numbers(present, unit):
        return _numbers(grid, places, decimal_marks(present) or sheet_marks)
    spellings: dict[str, str] = {}
    for text, _ in Counter(map(text_of, present)).most_common():
        spellings.setdefault(text.casefold(), text)
    sound = {key: text for key, text in spellings.items() if not _SPOILT.fullmatch(key)}
    classes = sound if len(sound) > 1 else spellings  # `clear` and `haemolysed` are two classes.
    texts = [text_of(cell).casefold() for cell in cells]
    lost = [at for at, x in zip(places, texts, strict=True) if x in spellings and x not in classes]
    notes = [f"A remark or a code counts as missing: {grid.cells(lost)}."] if lost else []
    return Parsed(list(map(classes.get, texts)), False, notes=tuple(notes))


def _are_numbers(cells: Sequence[Cell], unit: str | None) -> bool:
    """Numbers must never become classes. Where they are mixed with words, a cell is refused."""
    numbers, others = list[Cell](), list[str]()
    for cell in cells:
        numbers.append(cell) if looks_numeric(cell) else others.append(text_of(cell))
    words = [x for x in others if not (_side(x) or _REMARK.search(x))]
    if 2 * len(numbers) >= len(numbers) + len(words) and (numbers or not others):
        return True
    measured = set(filter(_MEASURED.match, map(narrow, map(text_of, cells))))
    limits_alone = not words and any(x[0] in "<>" for x in others)
    # Beside a word or two, any number counts that is no grade. Among many words it may be a label.
    lone = len(set(words)) < 3 and any(
        re.fullmatch(r"[<>]? ?([1-9]\d+|\d+[.,]\d+)", text_of(x)) for x in numbers
    )
    return limits_alone or lone or len(measured) > 1 or bool(unit and numbers)


def _numbers(grid: Grid, places: Sequence[Place], marks: set[str]) -> Parsed:
    values, beyond, unit = dict[Place, float](), dict[Place, str](), None
    remarks, flagged, unstated, undecided = (list[Place]() for _ in range(4))
    for place in places:
        if is_missing(cell := grid.rows[place[0]][place[1]]):
            undecided += [place] * (text_of(cell).casefold() in ("nd", "n.d.", "n.d", "n/d"))
            continue
        if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
            values[place] = float(cell)
        elif (found := _match(cell)) and math.isfinite(
            number := _number(grid, place, found, marks)
        ):
            own = unit_of(found["unit"])
            if own and unit_key(own) != unit_key(unit := unit or own):
                raise grid.refuse(*place, f"is in {own}, and cells above it in {unit}. Convert it.")
            values[place] = number
            flagged += [place] * bool(found["flag"] or found["before"])
            if found["bound"]:
                beyond[place] = "<" if found["bound"][0] in "<\u2264" else ">"
        elif side := _side(cell):
            beyond[place] = side
            unstated.append(place)
        elif _REMARK.search(cell):
            remarks.append(place)
        else:
            raise grid.refuse(
                *place, f"holds `{cell}` among numbers. Write a number, or n/a for a missing one."
            )
    coded = missing_codes(values)
    values = {place: x for place, x in values.items() if place not in coded}
    if values:
        ends = {"<": min(values.values()), ">": max(values.values())}
        values |= {place: ends[beyond[place]] for place in unstated}
    said = {
        "Values beyond a limit of the assay: {}.": list(beyond),
        "No limit is stated in {}, so the column's most extreme number stands for it.": unstated,
        "A remark in place of a number counts as missing: {}.": remarks,
        "ND counts as missing: {}. If it means not detected, write <LOD.": undecided,
        "A code such as -99 or 999 counts as missing: {}. If it is a result, write it with a "
        "decimal, as in 999.01.": coded,
        "Flags such as H and L are dropped from {}.": flagged,
    }
    notes = tuple(note.format(grid.cells(own)) for note, own in said.items() if own)
    beyond = {place: side for place, side in beyond.items() if place in values}
    return Parsed([values.get(place) for place in places], True, unit, notes, beyond)


def _number(grid: Grid, place: Place, found: re.Match[str], marks: set[str]) -> float:
    digits = re.sub("[ '\u2019]", "", found["digits"])
    used = re.findall("[.,]", digits)
    decimal = used[-1] if used and used.count(used[-1]) == 1 else None
    if _EITHER_WAY.fullmatch(found["digits"]) and not found["power"]:
        if len(marks) == 1:
            decimal = decimal if decimal in marks else None
        elif marks or decimal == "," or grid.delimiter == ";":
            raise grid.refuse(
                *place,
                f"holds `{found[0]}`, which is {digits.replace(',', '.')} or "
                f"{re.sub('[.,]', '', digits)}. Write it with a fourth decimal, or with no mark.",
            )
    whole, _, fraction = digits.rpartition(decimal) if decimal else (digits, "", "")
    if not re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole):
        return math.nan
    sign = "-" if found["sign"] in ("-", "\u2212") else ""
    return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}0{found['power'] or ''}")
