"""The `Period` and `Treatment` of a crossover, in which each person gets several treatments."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from hypnomark.reading.results import Column, Value
from hypnomark.reading.sheets.names import Title

_PERIOD_WORD = "(?:period[eo]?|per|p)"
PERIOD = Title(r"((study|treatment|trial|cross ?over) )?period[eo]?( ?(no|nr|number|id))?")
TREATMENTS = tuple(
    Title(rf"((study|actual|assigned|experimental) )?({words})( ?(name|code|arm|group|given))?")
    for words in (
        "treatment|trt|intervention|behandlung|behandeling|traitement|tratamiento|trattamento",
        "condition|bedingung",
        "drug",
        "arm",
    )
)
"""The titles of a treatment's column, the likeliest first."""
MOST_ARMS = 8
_ORDINALS = (
    ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii"),
    ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"),
)
VisitPseudonym = Callable[[str | None], str | None]


class PersonRow(Protocol):
    """A row of a sheet, as it is read or as it is stored."""

    @property
    def participant(self) -> str: ...
    @property
    def visit(self) -> str | None: ...
    @property
    def values(self) -> Mapping[str, Value]: ...


def text_of_value(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else value or ""


def key_of(value: Value) -> str:
    """Return a cell's letters and digits in lower case, so that `High dose` fits `high_dose`.

    A plus sign or a last minus is kept, since `CPAP+` and `CPAP-` are two treatments.
    """
    text = unicodedata.normalize("NFC", text_of_value(value)).casefold()
    return "".join(re.findall(r"[^\W_]|\+|-$|(?<=\d)\.(?=\d)", text))


def period_number(value: Value) -> int | None:
    """Return the number in a cell such as `2`, `Period 2`, `P2`, `II` or `second`."""
    key = re.sub(rf"^{_PERIOD_WORD}|period$", "", key_of(value))
    if match := re.fullmatch(r"(\d\d?)(?:\.0|st|nd|rd|th)?", key):
        return int(match[1])
    return next((words.index(key) + 1 for words in _ORDINALS if key in words), None)


def visit_of_period(value: Value) -> str:
    """Return the name of a period's visit. A number fits `night2` in a file's name too."""
    number = period_number(value)
    return text_of_value(value) if number is None else str(number)


def visit_of_treatment(value: Value) -> str:
    """Return the name of a treatment's visit. Treatment 2 must not be taken for night 2."""
    key = key_of(value)
    return f"treatment{float(key):g}" if re.fullmatch(r"\d+(\.\d+)?", key) else key


def changes_within_people(cells: Iterable[tuple[object, Value]]) -> bool:
    """Return whether these pairs of a person and a cell hold few classes, and two for somebody."""
    by_person: dict[object, set[str]] = {}
    for person, cell in cells:
        if key := key_of(cell):
            by_person.setdefault(person, set()).add(key)
    classes = set().union(*by_person.values())
    return len(classes) <= MOST_ARMS and any(len(own) > 1 for own in by_person.values())


@dataclass(frozen=True)
class Design:
    """The names of a sheet's columns for the period and the treatment. It may lack either."""

    period: str | None = None
    treatment: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.period, self.treatment) if name]

    def visit_of(self, values: Mapping[str, Value]) -> str | None:
        """Return the name of a row's visit, in a sheet that has no `Visit` column."""
        if self.period:
            return visit_of_period(values.get(self.period)) or None
        return visit_of_treatment(values.get(self.treatment or "")) or None

    def names_the_visits(self, rows: Sequence[PersonRow], pseudonym: VisitPseudonym) -> bool:
        """Return whether stored rows have the visits of `visit_of`, and not a `Visit` column's."""
        return all(
            row.visit is None or pseudonym(self.visit_of(row.values)) in (None, row.visit)
            for row in rows
        )

    def alias_of(self, column: str, value: Value) -> str:
        """Return the name by which a recording refers to a cell of one of the two columns."""
        if column == self.treatment:
            return visit_of_treatment(value)
        number = period_number(value)
        return key_of(value) if number is None else f"period{number}"


def crossover_of(columns: Sequence[Column], rows: Sequence[PersonRow]) -> Design:
    """Return the columns of period and treatment that change within people.

    An `Arm` that holds each person's sequence, or a parallel group's `Treatment`, does not.
    """

    def changing(titles: Sequence[Title]) -> str | None:
        for name in _titled(columns, titles):
            if changes_within_people((row.participant, row.values.get(name)) for row in rows):
                return name
        return None

    return Design(changing([PERIOD]), changing(TREATMENTS))


def design_of(columns: Sequence[Column], rows: Sequence[PersonRow]) -> Design:
    """Return a crossover's columns, also if its sheet lists only one period of each person."""
    crossover = crossover_of(columns, rows)
    if crossover.columns:
        return crossover
    periods, treatments = _titled(columns, [PERIOD]), _titled(columns, TREATMENTS)
    if not (periods and treatments):
        return Design()
    cells = {row.values.get(periods[0]) for row in rows} - {None}
    numbered = cells and all(period_number(cell) is not None for cell in cells)
    return Design(periods[0], treatments[0]) if numbered else Design()


def _titled(columns: Sequence[Column], titles: Sequence[Title]) -> list[str]:
    """Return the columns with one of these titles. `Drug` with a unit is a concentration."""
    return [x.name for title in titles for x in columns if not x.unit and title.fullmatch(x.name)]
