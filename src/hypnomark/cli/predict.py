"""Commands that use the registered models."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hypnomark.cli.options import (
    Alias,
    AsJson,
    Channels,
    HypnogramFile,
    Sfreq,
    Stage,
    StageCodes,
    Unit,
    print_json,
    print_table,
    tell,
)

if TYPE_CHECKING:
    from hypnomark.prediction import Prediction


def predict(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="An epoch, a night, one person's epochs, or a table."
        ),
    ],
    target: Annotated[
        list[str] | None, typer.Option(metavar="T", help="Only this target. Repeatable.")
    ] = None,
    stage: Stage = None,
    hypnogram: HypnogramFile = None,
    stage_codes: StageCodes = None,
    alias: Alias = "champion",
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    saliency: Annotated[
        bool, typer.Option("--saliency", help="Add the connections that each answer rests on.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate the targets from a recording."""
    from hypnomark.prediction import Predictor

    answer = Predictor(alias=alias).predict(
        files,
        target=target,
        stage=stage,
        hypnogram=hypnogram,
        stage_codes=stage_codes,
        sfreq=sfreq,
        channels=channels,
        unit=unit,
        saliency=saliency,
    )
    for warning in answer.warnings:
        tell(f"Warning: {warning}")
    if as_json:
        print_json(answer.model_dump(mode="json"))
        return
    if answer.predictions[0].row:
        rows = [
            [p.participant or str(p.row), *_row(p)[::2][:2], _row(p)[5]] for p in answer.predictions
        ]
        print_table(["row", "target", "class", "model"], rows)
    else:
        header = ["target", "stage", "level", "value (90% interval)", "epochs", "model"]
        print_table(header + ["rests on"] * saliency, [_row(p) for p in answer.predictions])
    typer.echo(answer.notice)


def _row(p: "Prediction") -> list[str]:
    value = "-" if p.value is None else f"{p.value:.4g} {p.unit or ''}".rstrip()
    if p.interval:
        value += f" ({p.interval[0]:.4g} to {p.interval[1]:.4g})"
    trust = "validated" if p.model.validated else "NOT validated"
    row = [p.target, p.stage, f"{p.label} ({p.probabilities[p.label]:.0%})", value, str(p.epochs)]
    row.append(f"{p.model.name} v{p.model.version}, {trust}")
    for own in (s for s in p.saliency or () if s.output == p.label):
        row.append(", ".join(f"{'-'.join(x.electrodes)} {x.feature}" for x in own.pairs[:3]))
    return row


def serve(
    host: Annotated[
        str, typer.Option(metavar="H", help="Any but loopback needs HYPNOMARK_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="P", min=0, max=65535)] = 3000,
    alias: Alias = "champion",
) -> None:
    """Serve the models over HTTP with an upload page, and follow promotions."""
    from hypnomark.service.access import require_token_off_loopback

    require_token_off_loopback(host)
    from hypnomark.errors import NoModelError
    from hypnomark.prediction import Predictor
    from hypnomark.prediction.selection import models_for
    from hypnomark.service import local

    predictor = Predictor(alias=alias)
    try:
        if not predictor.models():
            models_for(predictor.store, ())
    except NoModelError as reason:
        tell(f"Warning: {reason} A model is served as soon as it gets the alias.")
    listener = local.listen(host, port)
    shown = f"[{host}]" if ":" in host else host
    tell(f"Listening on http://{shown}:{listener.getsockname()[1]}. End it with Ctrl+C.")
    local.run(predictor, listener)
