"""Print a prediction's answer as a table."""

from statistics import fmean

import typer

from hypnomark.cli.options import print_table, tell
from hypnomark.prediction.answers import Answer, Course, Prediction, Source
from hypnomark.prediction.provenance import title_of

_EMPTY = "-"
Row = dict[str, str]


def print_answer(answer: Answer) -> None:
    """Print every answer of one night, or the leading ones of several, and sum up each course."""
    if len(answer.sources) == 1:
        typer.echo(answer.sources[0].description)
    if answer.predictions:
        _print_predictions(answer)
    if answer.courses:
        _print_rows([_course_row(course, answer.sources) for course in answer.courses])
        tell("--json and --course-csv FILE give each 30 s of a course, with its band.")
    if answer.interval_notice:
        tell(answer.interval_notice)
    typer.echo(answer.notice)


def _print_predictions(answer: Answer) -> None:
    if len(answer.sources) == 1:
        rows = [_row(prediction) for prediction in answer.predictions]
    else:
        predictions: list[list[Prediction]] = [[] for _ in answer.sources]
        for prediction in answer.predictions:
            predictions[prediction.source].append(prediction)
        rows = []
        for source, of_source in zip(answer.sources, predictions, strict=True):
            rows += [_files(source) | row for row in _leading_rows(of_source)]
    _print_rows(rows)


def _print_rows(rows: list[Row]) -> None:
    columns = max(rows, key=len)
    header = [name for name in columns if any(row.get(name, _EMPTY) != _EMPTY for row in rows)]
    print_table(header, [[row.get(name, _EMPTY) for name in header] for row in rows])


def _course_row(course: Course, sources: tuple[Source, ...]) -> Row:
    pairs = zip(course.values, course.seconds, strict=True)
    points = [(value, seconds) for value, seconds in pairs if value is not None]
    row = {"recording": title_of(sources[course.source].recordings)} if len(sources) > 1 else {}
    row["course"] = course.target
    if points:
        row["mean"] = _amount(fmean(value for value, _ in points), None, course.unit)
        for name, (value, seconds) in (("lowest", min(points)), ("highest", max(points))):
            row[name] = f"{value:.4g} at {elapsed(seconds)}"
    knows = course.knows if course.model.validated else "not shown"
    return row | {
        "knows": knows + (", anchored" if course.anchor else ""),
        "trust": course.trust.tag,
        "epochs": f"{len(points)} of {len(course.seconds)}",
        "model": f"{course.model.name} v{course.model.version}",
    }


def elapsed(seconds: float) -> str:
    """Return the time from a recording's start as hours, minutes and seconds, as in +1:05:30."""
    minutes, rest = divmod(round(seconds), 60)
    return f"+{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _files(source: Source) -> Row:
    pooled = " (pooled)" if source.pooled else ""
    return {
        "recording": title_of(source.recordings) + pooled,
        "stages": source.hypnogram or source.staging or _EMPTY,
        "baseline recording": title_of(source.baseline) or _EMPTY,
    }


def _leading_rows(predictions: list[Prediction]) -> list[Row]:
    """Return a row for each target of one night. Where none leads, no stage's value is picked."""
    if not predictions:
        return [{"trust": "no answer"}]
    led = {prediction.target for prediction in predictions if prediction.leading}
    undecided = {p.target: p.trust.tag for p in predictions if p.target not in led}
    return [
        *(_row(prediction) for prediction in predictions if prediction.leading),
        *({"target": target, "trust": tag} for target, tag in undecided.items()),
    ]


def _row(prediction: Prediction) -> Row:
    level = prediction.level
    unit = prediction.unit
    in_table = prediction.row is not None
    if level == prediction.level_names[prediction.label]:
        level += f" ({prediction.probabilities[prediction.label]:.0%})"
    row = {
        "row": prediction.participant or str(prediction.row or _EMPTY),
        "target": prediction.target,
        "stage": _EMPTY if in_table else prediction.stage,
        "level": level,
        "value (90% interval)": _amount(prediction.value, prediction.interval, unit),
        "trust": prediction.trust.tag,
    }
    if change := prediction.change:
        row["baseline"] = change.baseline_level
        if change.baseline_value is not None:
            row["baseline"] += f", {_amount(change.baseline_value, None, unit)}"
        row["change (90% interval)"] = _amount(change.value, change.interval, unit, sign="+")
        row["trust in change"] = change.trust.tag
    return row | {
        "epochs": _EMPTY if in_table else str(prediction.epochs),
        "model": f"{prediction.model.name} v{prediction.model.version}",
        "rests on": _strongest_pairs(prediction),
    }


def _amount(
    value: float | None, interval: tuple[float, float] | None, unit: str | None, sign: str = ""
) -> str:
    if value is None:
        return _EMPTY
    text = f"{value:{sign}.4g} {unit or ''}".rstrip()
    return f"{text} ({interval[0]:{sign}.4g} to {interval[1]:{sign}.4g})" if interval else text


def _strongest_pairs(prediction: Prediction) -> str:
    """Name the connections behind the value, or behind the label if there is no value."""
    outputs = (prediction.label, "value")
    maps = [saliency for saliency in prediction.saliency or () if saliency.output in outputs]
    pairs = maps[-1].pairs[:3] if maps else ()
    return ", ".join(f"{pair.name('-')} {pair.feature}" for pair in pairs) or _EMPTY
