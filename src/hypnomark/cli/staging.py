"""Commands on sleep stages. None needs a study."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hypnomark.cli.options import (
    Alias,
    AsJson,
    Channels,
    Sfreq,
    StageCodes,
    StageTimes,
    print_json,
    print_table,
    split_channels,
    tell,
)
from hypnomark.errors import InputError
from hypnomark.foundation.study import Study

if TYPE_CHECKING:
    from hypnomark.prediction import HypnogramAnswer

Night = Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")]
Channel = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The EEG channel. By default a central one.")
]


def hypnogram(
    file: Night,
    channel: Channel = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Save as .txt or .edf, or a plot as .svg. Repeatable."),
    ] = None,
    alias: Alias = "champion",
    sfreq: Sfreq = None,
    channels: Channels = None,
    stage_codes: StageCodes = None,
    as_json: AsJson = False,
    stage_times: StageTimes = None,
) -> None:
    """Stage a night, with this study's champion stager or else with the default one."""
    from hypnomark.foundation import atomic
    from hypnomark.prediction import Predictor
    from hypnomark.staging import files

    for path in out or ():
        if path.suffix not in files.WRITERS:
            raise InputError(f"{path}: --out writes {', '.join(files.WRITERS)}. Change its ending.")
        if path.exists():
            raise InputError(f"{path}: it exists, and may be somebody's scoring. Name a new file.")
    has_registry = Study.around() or os.environ.get("MLFLOW_TRACKING_URI")
    predictor = Predictor(alias=alias) if has_registry else Predictor.without_study()
    answer = predictor.hypnogram(
        file,
        channel=channel,
        sfreq=sfreq,
        channels=channels,
        stage_codes=stage_codes,
        stage_times=stage_times,
    )
    for path in out or ():
        atomic.write(path, files.WRITERS[path.suffix](answer.stages))
    for warning in answer.warnings:
        tell(f"Warning: {warning}")
    if as_json:
        print_json(answer.model_dump(mode="json"))
    else:
        _print_night(answer)


def _print_night(answer: "HypnogramAnswer") -> None:
    stages, facts = answer.stages, answer.statistics
    step = -(-len(stages) // 90)
    pieces = [stages[start : start + step] for start in range(0, len(stages), step)]
    shown = [max(piece, key=piece.count) for piece in pieces]
    for row in ("W", "REM", "N1", "N2", "N3"):
        typer.echo(f"{row:>3} {''.join('#' if stage == row else ' ' for stage in shown)}".rstrip())
    rows = [
        [name.removesuffix("_minutes").replace("_", " ").replace("rem", "REM"), f"{x:g} min"]
        for name, x in facts
        if name.endswith("_minutes") and x is not None
    ]
    rows += [
        ["sleep efficiency", f"{facts.sleep_efficiency:.0%}"],
        ["awakenings", str(facts.awakenings)],
    ]
    rows += [
        [s, f"{facts.minutes[s]:g} min, {x:.0%} of sleep"] for s, x in facts.share_of_sleep.items()
    ]
    print_table(["", ""], rows)
    typer.echo(f"\nAutomatic stages from {answer.channel}, by {answer.stager}.\n{answer.notice}")


def forecast(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Hypnograms to learn from.")],
    after: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A night so far, to forecast the next 30 s of."),
    ] = None,
    participant_pattern: Annotated[str | None, typer.Option(metavar="REGEX")] = None,
    stage_codes: StageCodes = None,
    as_json: AsJson = False,
) -> None:
    """Forecast the coming stage from the past alone, beside two baselines."""
    from hypnomark.studies.forecasting import forecast_from

    found = forecast_from(folder, after, participant_pattern, stage_codes)
    if as_json:
        print_json(found.model_dump(mode="json"))
        return
    typer.echo(
        f"{found.nights} nights of {found.people} people, in folds by person; {found.cropping}."
    )
    rows = [
        [
            method,
            f"{scores.accuracy:.3f}",
            f"{scores.log_loss:.3f}",
            ", ".join(f"{s} {p:.0%}" for s, p in found.coming.get(method, {}).items()),
        ]
        for method, scores in found.scores.items()
    ]
    print_table(["method", "accuracy", "log loss", "next 30 s" if after else ""], rows)


def lucid(
    file: Night,
    channel: Channel = None,
    sfreq: Sfreq = None,
    channels: Channels = None,
    as_json: AsJson = False,
) -> None:
    """The lucid/deep entropy index. It is a rule, not a sleep stage."""
    from hypnomark.reading import read_recording
    from hypnomark.reading.source import ReadOptions
    from hypnomark.training.staging.lucid import index_of

    recording = read_recording(file, ReadOptions(sfreq, split_channels(channels)), scored=False)
    index = index_of(recording, channel)
    if as_json:
        print_json(index.model_dump(mode="json"))
        return
    counts = ", ".join(f"{index.states.count(state)} {state}" for state in ("lucid", "deep", "?"))
    typer.echo(
        f"{index.notice}\nWindows of 10 s: {counts}.\n\nForecasting the next window's index:"
    )
    rows = [
        [name, *(f"{scores[k]:.2f}" for k in sorted(scores))]
        for name, scores in index.forecast.items()
    ]
    print_table(["method", "accuracy", "balanced accuracy"], rows)
