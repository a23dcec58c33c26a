"""Messages are written for the command line. Over HTTP, they name the form's fields instead."""

import re
from typing import TypeVar

from hypnomark.prediction import Answer, HypnogramAnswer

_FIELDS = "stage-codes|stage-times|stage|sfreq|channels|channel|unit|hypnogram|alias|target"
_OPTION = re.compile(rf"(?<![^\s(])(?:`--({_FIELDS}) (\w+)`|--({_FIELDS})(?![\w-]))")
A = TypeVar("A", Answer, HypnogramAnswer)


def in_fields(message: str) -> str:
    def field(match: re.Match[str]) -> str:
        name = (match[1] or match[3]).replace("-", "_")
        return f"`{name}={match[2]}`" if match[2] else f"`{name}`"

    return _OPTION.sub(field, message)


def as_json(answer: A) -> str:
    update: dict[str, object] = {"warnings": tuple(map(in_fields, answer.warnings))}
    if isinstance(answer, Answer):
        update["notes"] = tuple(map(in_fields, answer.notes))
        if sleep := answer.sleep:
            said = {"warnings": tuple(map(in_fields, sleep.measures.warnings))}
            update["sleep"] = sleep.model_copy(
                update={"measures": sleep.measures.model_copy(update=said)}
            )
    return answer.model_copy(update=update).model_dump_json()
