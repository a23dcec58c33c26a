"""Reword messages for HTTP.

They are written for the command line. A client can set the form's fields, but can neither run a
command nor edit the study's settings, so a remedy of that kind is replaced. Only text is changed
here: no status or verdict depends on these patterns.
"""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from hypnomark.foundation.schema import Record
from hypnomark.prediction import Answer, HypnogramAnswer
from hypnomark.prediction.spreadsheet import as_csv

_FIELDS = "stage-codes|stage-times|stage|sfreq|channels|channel|unit|hypnogram|alias|target|pool"
_OPTION = re.compile(rf"(?<![^\s(])(?:`--({_FIELDS})(?: (\w+))?`|--({_FIELDS})(?![\w-]))")
_ASK = "Ask whoever runs this service."
_REMEDIES = {
    r"Map (them|labels|one) under `channels\.rename`.*?\.(?=\s|$)": (
        "Export the recording with these electrodes under these names."
    ),
    r" If a preset fits it .*? can say\.": "",
    r"as `channels\.rename` or the preset says": "as the model's study says",
    r"Choose one under `channels\.rename`, or export": "Export",
    r"Check `--sfreq` and the rates under `contract` in params\.yaml\.": (
        "Check --sfreq, or export the recording at the model's rate."
    ),
    r" and `contract\.epoch_seconds`": "",
    r", or (leave it out of|raise) `contract\.\w+`": "",
    r"Set `contract\.strict: false` to have it converted\.": (
        "Export it with the model's electrodes alone, at the model's rate."
    ),
    r", or use `hypnomark predict`": "",
    r"`hypnomark models` shows its evidence, and `--alias challenger` uses it all the same\.": (
        "`--alias challenger` uses it all the same."
    ),
    r"Ask them with `hypnomark hypnogram FILE`\.": "Ask for a hypnogram instead.",
    r"Set it in the MLflow UI, or leave it out\.": "Leave the alias out.",
    r", list the pair in manifest\.csv or give": " or give",
    r", or list the pair in manifest\.csv": "",
    r" or a manifest(?=\.)": "",
    r"Keep one beside it": "Send only one",
    r"move it away": "leave it out",
}
"""A pattern in a remedy -> what a client can do instead."""
_SENTENCE_END = re.compile(r"(?<=\.)(?=\s)")
_FOR_THE_OPERATOR = re.compile(
    r"`(hypnomark|dvc) |`(contract|channels|table|staging|registry)\.\w|in params\.yaml|"
    r"\s--(id-column|participant-pattern)\b"
)
_MESSAGES = {"warnings", "notes", "reasons", "error"}
_HOLDING_MESSAGES = {"predictions", "courses", "sources", "sleep", "measures", "trust", "change"}
R = TypeVar("R", bound=Record)


def in_fields(message: str) -> str:
    """Return the message with fields for options, and with no remedy that a client cannot use."""
    for pattern, remedy in _REMEDIES.items():
        message = re.sub(pattern, remedy, message)
    if _FOR_THE_OPERATOR.search(message):
        cause, *rest = _SENTENCE_END.split(message)
        kept = "".join(sentence for sentence in rest if not _FOR_THE_OPERATOR.search(sentence))
        message = f"{cause}{kept} {_ASK}"
    return _OPTION.sub(_field, message)


def _field(option: re.Match[str]) -> str:
    """Spell a command's option as a form's field: `--alias x` becomes `alias=x`."""
    quoted_name, value, bare_name = option.groups()
    name = (quoted_name or bare_name).replace("-", "_")
    return f"`{name}={value}`" if value else f"`{name}`"


def as_json(answer: Answer | HypnogramAnswer) -> str:
    """Return the answer as JSON, with its messages reworded, in its CSV text too."""
    answer = reworded(answer)
    if isinstance(answer, Answer) and answer.csv is not None:
        answer = answer.model_copy(update={"csv": as_csv(answer)})
    return answer.model_dump_json()


def reworded(record: R) -> R:
    """Return the record with its messages reworded, and those of the records within it."""
    update: dict[str, object] = {}
    for name, value in vars(record).items():
        if value and name in _MESSAGES:
            update[name] = _each(in_fields, value)
        elif value and name in _HOLDING_MESSAGES:
            update[name] = _each(reworded, value)
    return record.model_copy(update=update) if update else record


def _each(reword: Callable[[Any], Any], value: object) -> object:
    return tuple(map(reword, value)) if isinstance(value, tuple) else reword(value)
