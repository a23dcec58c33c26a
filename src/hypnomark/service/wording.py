"""Messages are written for the command line. Over HTTP, they name the form's fields instead."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from hypnomark.foundation.schema import Record
from hypnomark.prediction import Answer, HypnogramAnswer
from hypnomark.prediction.spreadsheet import as_csv

_FIELDS = "stage-codes|stage-times|stage|sfreq|channels|channel|unit|hypnogram|alias|target"
_OPTION = re.compile(rf"(?<![^\s(])(?:`--({_FIELDS}) (\w+)`|--({_FIELDS})(?![\w-]))")
_MESSAGES = {"warnings", "notes", "reasons", "error"}
_HOLDING_MESSAGES = {"predictions", "sources", "sleep", "measures", "trust", "change"}
R = TypeVar("R", bound=Record)


def in_fields(message: str) -> str:
    def field(match: re.Match[str]) -> str:
        name = (match[1] or match[3]).replace("-", "_")
        return f"`{name}={match[2]}`" if match[2] else f"`{name}`"

    return _OPTION.sub(field, message)


def as_json(answer: Answer | HypnogramAnswer) -> str:
    answer = _reworded(answer)
    if isinstance(answer, Answer) and answer.csv is not None:
        answer = answer.model_copy(update={"csv": as_csv(answer)})
    return answer.model_dump_json()


def _reworded(record: R) -> R:
    """Return the record with its messages reworded, and those of the records within it."""
    update: dict[str, object] = {}
    for name, value in vars(record).items():
        if value and name in _MESSAGES:
            update[name] = _each(in_fields, value)
        elif value and name in _HOLDING_MESSAGES:
            update[name] = _each(_reworded, value)
    return record.model_copy(update=update) if update else record


def _each(reword: Callable[[Any], Any], value: object) -> object:
    return tuple(map(reword, value)) if isinstance(value, tuple) else reword(value)
