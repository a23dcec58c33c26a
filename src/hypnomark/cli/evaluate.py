"""`hypnomark evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from hypnomark.cli.options import (
    Alias,
    AsJson,
    Channels,
    IdColumn,
    ParticipantPattern,
    Sfreq,
    Stage,
    StageCodes,
    StageTimes,
    Unit,
    print_json,
    print_table,
    split_channels,
    tell,
)
from hypnomark.foundation.study import Study

_SHOWN = ("r2", "auc", "mae", "bias", "coverage")


def evaluate(
    path: Annotated[
        str, typer.Argument(help="Another cohort: recordings, or a table of features.")
    ],
    labels: Annotated[str | None, typer.Option(metavar="TABLE", help="Its results sheet.")] = None,
    alias: Alias = "champion",
    target: Annotated[
        list[str] | None, typer.Option(metavar="T", help="Only this target. Repeatable.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What the models' cards call this cohort.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. Otherwise under reports/.")
    ] = None,
    participant_pattern: ParticipantPattern = None,
    stage: Stage = None,
    stage_codes: StageCodes = None,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    as_json: AsJson = False,
    stage_times: StageTimes = None,
    id_column: IdColumn = None,
) -> None:
    """Score the models on another cohort, without storing it or training."""
    from hypnomark.evaluation.wording import FROZEN_TITLES
    from hypnomark.studies.external.evaluate import evaluate
    from hypnomark.studies.ingest import IngestRequest

    request = IngestRequest(
        path,
        labels,
        participant_pattern,
        stage,
        stage_codes=stage_codes,
        stage_times=stage_times,
        id_column=id_column,
        sfreq=sfreq,
        channels=split_channels(channels),
        unit=unit,
        targets=tuple(target or ()),
    )
    done = evaluate(Study.find(), request, alias, name, html)
    for line in (*(f"Refused: {refusal}" for refusal in done.refusals), *done.notes):
        tell(line)
    if as_json:
        print_json([model.model_dump(mode="json") for model in done.models])
    else:
        forms = {name: FROZEN_TITLES[name][1] for name in _SHOWN} | {"p_value": ".4f"}
        rows = [
            [
                f"{model.name} v{model.version}",
                str(model.participants),
                *(
                    "-" if (x := getattr(model, k)) is None else format(x, f)
                    for k, f in forms.items()
                ),
                model.finding,
            ]
            for model in done.models
        ]
        print_table(["model", "people", "R2", "AUC", "MAE", "bias", "covered", "p", ""], rows)
    tell(f"{done.headline} See {done.page}.")
