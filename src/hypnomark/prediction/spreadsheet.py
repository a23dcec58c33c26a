"""An answer as CSV text, for the command and the page alike."""

import csv
import io

from hypnomark.foundation.formulas import escape_formula
from hypnomark.models.course.evidence import COURSE
from hypnomark.prediction.answers import Answer, Course, Prediction, Source

COLUMNS = (
    "file", "row", "participant", "target", "stage", "label", "probability", "value", "low", "high",
    "unit", "epochs", "model", "version", "validated", "warnings", "notice", "unfamiliar", "change",
    "change_low", "change_high", "level", "reasons", "leading", "hypnogram", "staging", "baseline",
    "baseline_hypnogram", "baseline_level", "baseline_value", "change_validated", "change_reasons",
    "error",
)  # fmt: skip
"""Scripts read them by position, so a new column goes at the end."""
_BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel does not read the file as UTF-8."""
Cells = dict[str, object]


def as_csv(answer: Answer) -> str:
    """Return a row for each prediction and course, and for each night that has no answer.

    A course's row has no value. `course.spreadsheet` writes its curve.
    """
    general = _general_warnings(answer)
    predictions: list[list[Cells]] = [[] for _ in answer.sources]
    for prediction in answer.predictions:
        predictions[prediction.source].append(_prediction_cells(prediction))
    for course in answer.courses:
        predictions[course.source].append(_course_cells(course))
    stream = io.StringIO()
    writer = csv.DictWriter(stream, COLUMNS)
    writer.writeheader()
    for source, rows in zip(answer.sources, predictions, strict=True):
        shared = _source_cells(source)
        shared |= {"warnings": " ".join([*source.warnings, *general]), "notice": answer.notice}
        if not rows:
            rows.append({"validated": False})
        for row in rows:
            writer.writerow({column: _as_text(cell) for column, cell in (shared | row).items()})
    return _BYTE_ORDER_MARK + stream.getvalue()


def _general_warnings(answer: Answer) -> list[str]:
    """Return the warnings that belong to no single source.

    The answer's list repeats each source's warnings and error, after the source's title if there
    are several. Such a repetition is known by its ending, whatever its wording.
    """
    of_sources: set[str] = set()
    for source in answer.sources:
        of_sources.update(source.warnings)
        if source.error:
            of_sources.add(source.error)
    endings = tuple(of_sources)
    return [warning for warning in answer.warnings if not warning.endswith(endings)]


def _source_cells(source: Source) -> Cells:
    return {
        "file": ", ".join(source.recordings),
        "hypnogram": source.hypnogram,
        "staging": source.staging,
        "baseline": ", ".join(source.baseline),
        "baseline_hypnogram": source.baseline_hypnogram,
        "error": source.error,
    }


def _prediction_cells(prediction: Prediction) -> Cells:
    cells: Cells = prediction.model_dump(include=set(COLUMNS) - {"model", "change"})
    cells |= {
        "probability": prediction.probabilities[prediction.label],
        "model": prediction.model.name,
        "version": prediction.model.version,
        "validated": prediction.trust.validated,
        "reasons": " ".join(prediction.trust.reasons),
    }
    if prediction.interval:
        cells["low"], cells["high"] = prediction.interval
    if change := prediction.change:
        cells |= {
            "change": change.value,
            "baseline_level": change.baseline_level,
            "baseline_value": change.baseline_value,
            "change_validated": change.trust.validated,
            "change_reasons": " ".join(change.trust.reasons),
        }
        if change.interval:
            cells["change_low"], cells["change_high"] = change.interval
    return cells


def _course_cells(course: Course) -> Cells:
    return {
        "target": course.target,
        "stage": COURSE,
        "unit": course.unit,
        "epochs": sum(value is not None for value in course.values),
        "model": course.model.name,
        "version": course.model.version,
        "validated": course.trust.validated,
        "reasons": " ".join(course.trust.reasons),
    }


def _as_text(cell: object) -> object:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return escape_formula(cell)
