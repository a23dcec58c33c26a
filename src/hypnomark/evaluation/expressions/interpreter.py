"""Work out an expression's value at each visit, from the visits' results."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.expressions import numbers
from hypnomark.evaluation.expressions.numbers import TRUE, UNDECIDED, Numbers, Operation
from hypnomark.evaluation.expressions.syntax import Expression, is_membership, members_of
from hypnomark.evaluation.visits import Visits, find_column
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.reading.results import Column, Value
from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.roles import role_of
from hypnomark.vault import LabelRow

_OPERATORS: dict[type[ast.AST], Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Operation] = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "max": np.maximum,
    "min": np.minimum,
    "sqrt": np.sqrt,
}
_STATED_ONCE = ("age", "sex", "site")
"""Sheets often state these at a person's first visit alone."""
YES, NO = "yes", "no"
"""The classes of a column that is derived from a condition."""


@dataclass(frozen=True)
class Classes:
    """A class for each visit, in lower case, and empty where it is missing."""

    cells: np.ndarray
    written: str
    """The title of the column, or the quoted class."""
    is_column: bool


@dataclass(frozen=True)
class Condition:
    """`TRUE`, `FALSE` or `UNDECIDED` for each visit."""

    truth: Floats


@dataclass(frozen=True)
class Outcome:
    """An expression's value, and what was noticed in working it out."""

    value: Numbers | Condition
    undefined: Booleans
    """Where an operation had no result, as in a division by zero."""
    absent_classes: list[str]
    """A sentence for each quoted class that its column does not hold."""


@dataclass
class Interpreter:
    """Evaluates expressions on the columns of some visits, and on those derived from them."""

    visits: Visits
    other_rows: Sequence[LabelRow] = ()
    """The whole sheet's rows. A class that only somebody without EEG has is no misspelling."""
    derived: dict[Column, Numbers | Classes] = field(default_factory=dict)

    @property
    def columns(self) -> list[Column]:
        return [*self.visits.columns, *self.derived]

    def evaluate(self, expression: Expression) -> Outcome:
        """Return a number or a condition for each visit, or raise an `InputError`."""
        for column in self.columns:
            # `IL-6` must not be read as a column IL less six.
            bare = rf"(?<!\w){re.escape(column.name)}(?!\w)"
            needs_backticks = re.search(r"\W", column.name) and re.search(r"[^\W\d]", column.name)
            if needs_backticks and re.search(bare, expression.unquoted, re.IGNORECASE):
                raise expression.refuse(f"Put the title in backticks: `{column.name}`.")
        walk = _Walk(self, expression)
        value = walk.value_of(expression.tree)
        if isinstance(value, Classes):
            raise expression.refuse(f"{value.written} holds text. Compare it with a quoted class.")
        return Outcome(value, walk.undefined, walk.absent_classes)

    def define(self, name: str, unit: str | None, value: Numbers | Condition) -> list[Value]:
        """Add a column for later expressions to read, and return its cells."""
        if isinstance(value, Numbers):
            self.derived[Column(name, unit, "number")] = value
            return [None if np.isnan(number) else number for number in value.values.tolist()]
        cells = np.select([value.truth == UNDECIDED, value.truth == TRUE], ["", YES], NO)
        self.derived[Column(name, None, "category")] = Classes(cells, name, is_column=True)
        return [cell or None for cell in cells.tolist()]

    def read(self, column: Column) -> Numbers | Classes:
        """Return a column's cells. A category that is coded in numbers is read as numbers."""
        if column in self.derived:
            return self.derived[column]
        cells = self.visits.cells(column.name)
        if role_of(column.name, column.unit) in _STATED_ONCE:
            cells = _filled_by_person(cells, self.visits.person_of_visit.tolist())
        if column.kind == "number" or any(isinstance(cell, float) for cell in cells):
            return Numbers.measured(np.array(cells, float), self.visits.limit_marks(column.name))
        folded = [str(cell or "").casefold() for cell in cells]
        return Classes(np.array(folded, str), column.name, is_column=True)

    def classes_of(self, name: str, fewest_people: int = 1) -> list[str]:
        """Return the classes of a column that at least so many people have."""
        if any(column.name == name for column in self.derived):
            return [NO, YES]
        people: dict[str, set[str]] = {}
        for row in (*self.visits.rows, *self.other_rows):
            if isinstance(cell := row.values.get(name), str):
                people.setdefault(cell, set()).add(row.participant)
        return sorted(cell for cell in people if len(people[cell]) >= fewest_people)


def _filled_by_person(cells: Sequence[Value], people: Sequence[int]) -> list[Value]:
    """Return the cells with each gap filled by the first value that the person has."""
    first: dict[int, Value] = {}
    for person, cell in zip(people, cells, strict=True):
        if cell is not None:
            first.setdefault(person, cell)
    pairs = zip(people, cells, strict=True)
    return [first.get(person) if cell is None else cell for person, cell in pairs]


_Value = Numbers | Classes | Condition


class _Walk:
    """One evaluation of one expression's tree."""

    def __init__(self, interpreter: Interpreter, expression: Expression):
        self._interpreter = interpreter
        self._expression = expression
        self._size = len(interpreter.visits.rows)
        self.undefined: Booleans = np.zeros(self._size, bool)
        self.absent_classes: list[str] = []

    def value_of(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(value=float(number)):
                return Numbers.exact(np.full(self._size, number))
            case ast.Constant(value=str(text)):
                return self._quoted(text)
            case ast.Name(id=title):
                column = find_column(self._interpreter.columns, title)
                if column is None:
                    raise self._no_column(title)
                return self._interpreter.read(column)
            case ast.BoolOp(op=operator, values=parts):
                join = np.min if isinstance(operator, ast.And) else np.max
                return Condition(join([self._truth(part) for part in parts], axis=0))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Condition(TRUE - self._truth(operand))
            case ast.UnaryOp(op=sign, operand=operand):
                return self._calculate(_OPERATORS[type(sign)], [operand])
            case ast.BinOp(left=left, op=operator, right=right):
                return self._calculate(_OPERATORS[type(operator)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=arguments):
                if name.casefold() == "missing":
                    return self._is_missing(self.value_of(arguments[0]))
                return self._calculate(_FUNCTIONS[name.casefold()], arguments)
            case ast.Compare():
                return self._comparison(node)
        raise AssertionError(f"`parse` lets no {type(node).__name__} through.")

    def _quoted(self, text: str) -> Classes:
        if not text.strip():
            raise self._expression.refuse("Test for an empty cell as in missing(Sex).")
        return Classes(np.full(self._size, text.strip().casefold()), text.strip(), is_column=False)

    def _calculate(self, operation: Operation, nodes: Sequence[ast.expr]) -> Numbers:
        operands = [self._as_numbers(self.value_of(node)) for node in nodes]
        result = numbers.calculate(operation, *operands)
        self.undefined |= result.missing & ~numbers.any_missing(operands)
        return result

    def _as_numbers(self, value: _Value) -> Numbers:
        """Return a value for arithmetic, in which a condition counts as 1 or 0."""
        if isinstance(value, Condition):
            return Numbers.exact(np.where(value.truth == UNDECIDED, np.nan, value.truth))
        if isinstance(value, Numbers):
            return value
        if value.is_column:
            raise self._expression.refuse(
                f"{value.written} holds text, which is no number. Compare it with a class in "
                f"quotes. {self._choices(value.written)}".strip()
            )
        raise self._expression.refuse(
            f"'{value.written}' is text, and stands where a number belongs. Write a number "
            "without quotes, and a title bare or in backticks."
        )

    def _truth(self, node: ast.expr) -> Floats:
        value = self.value_of(node)
        if not isinstance(value, Condition):
            raise self._expression.refuse(
                "`and`, `or` and `not` take whole comparisons, as in Site == 'A' or Site == 'B'."
            )
        return value.truth

    def _is_missing(self, value: _Value) -> Condition:
        if isinstance(value, Classes) and value.is_column:
            missing = value.cells == ""
        else:
            missing = self._as_numbers(value).missing
        return Condition(numbers.truth(missing, ~missing))

    def _comparison(self, node: ast.Compare) -> Condition:
        left = self.value_of(node.left)
        if is_membership(node.ops[0]):
            members = map(self.value_of, members_of(node.comparators[0]))
            found = np.max([self._compare(left, ast.Eq(), member) for member in members], axis=0)
            return Condition(found if isinstance(node.ops[0], ast.In) else TRUE - found)
        sides = [left, *map(self.value_of, node.comparators)]
        return Condition(np.min(list(map(self._compare, sides, node.ops, sides[1:])), axis=0))

    def _compare(self, left: _Value, operator: ast.cmpop, right: _Value) -> Floats:
        if not (isinstance(left, Classes) and isinstance(right, Classes)):
            return numbers.compare(self._as_numbers(left), operator, self._as_numbers(right))
        if not isinstance(operator, ast.Eq | ast.NotEq):
            raise self._expression.refuse("Text has no order. Compare it with ==, != or `in`.")
        if not (left.is_column or right.is_column):
            raise self._expression.refuse(
                f"It compares '{left.written}' with '{right.written}'. Write a title bare or in "
                "backticks, and only a class in quotes."
            )
        for column, quoted in ((left, right), (right, left)):
            if not quoted.is_column:
                self._look_for_class(column.written, quoted.written)
        known = (left.cells != "") & (right.cells != "")
        holds = (left.cells == right.cells) == isinstance(operator, ast.Eq)
        return numbers.truth(known & holds, known & ~holds)

    def _look_for_class(self, title: str, wanted: str) -> None:
        """Note a quoted class that the column does not hold, with the likely spelling."""
        folded = wanted.casefold()
        if folded in map(str.casefold, self._interpreter.classes_of(title)):
            return
        shared = self._shared_classes(title)
        abbreviated = [
            name
            for name in shared
            if folded.startswith(name.casefold()) or name.casefold().startswith(folded)
        ]
        remedy = suggest(wanted, shared)[:600] if shared else ""
        if len(abbreviated) == 1:
            remedy = f"Did you mean `{abbreviated[0]}`?"
        self.absent_classes.append(f"Nobody's {title} is '{wanted}'. {remedy}".strip())

    def _shared_classes(self, title: str) -> list[str]:
        """Return the classes that a message may name, which are those of more than one person."""
        return self._interpreter.classes_of(title, fewest_people=2)

    def _choices(self, title: str) -> str:
        shared = self._shared_classes(title)
        return f"Its classes include {', '.join(shared)[:600]}." if shared else ""

    def _no_column(self, title: str) -> InputError:
        columns = self._interpreter.columns
        categories = [column.name for column in columns if column.kind == "category"]
        classes = (name for column in categories for name in self._shared_classes(column))
        if title.casefold() in map(str.casefold, classes):
            remedy = f"Put a class in quotes: '{title}'."
        elif title.casefold() in ("none", "null", "na", "nan"):
            remedy = "Test for a missing value as in missing(GLU)."
        elif names.PARTICIPANT.fullmatch(title) or names.VISIT.fullmatch(title):
            remedy = (
                "The names of participants and visits are not stored. Add a column to the sheet "
                "that says whom to include, and ingest it again."
            )
        else:
            remedy = (
                f"{suggest(title, [column.name for column in columns])[:600]} If your sheet has "
                "it, ingest the sheet again: that stores each column that params.yaml needs, "
                "unless it may identify a person."
            )
        return self._expression.refuse(f"There is no column `{title}`. {remedy}")
