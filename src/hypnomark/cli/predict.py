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
    StageTimes,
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
    baseline: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The same person earlier, to give the change. Repeatable."
        ),
    ] = None,
    baseline_hypnogram: HypnogramFile = None,
    as_json: AsJson = False,
    stage_times: StageTimes = None,
) -> None:
    """Estimate the targets from a recording."""
    from hypnomark.prediction import Predictor

    predictor = Predictor(alias=alias)
    answer = predictor.predict(
        files,
        target=target,
        stage=stage,
        hypnogram=hypnogram,
        stage_codes=stage_codes,
        stage_times=stage_times,
        sfreq=sfreq,
        channels=channels,
        unit=unit,
        saliency=saliency,
        baseline=baseline,
        baseline_hypnogram=baseline_hypnogram,
    )
    for warning in answer.warnings:
        tell(f"{'Note' if warning in answer.notes else 'Warning'}: {warning}")
    if as_json:
        print_json(answer.model_dump(mode="json"))
        return
    names = {model.name: model.level_names for model in predictor.models()}
    rows = [_row(p, names[p.model.name]) for p in answer.predictions]
    header = [name for name in rows[0] if any(row[name] != "-" for row in rows)]
    print_table(header, [[row[name] for name in header] for row in rows])
    typer.echo(answer.notice)


def _row(p: "Prediction", levels: dict[str, str]) -> dict[str, str]:
    def amount(value: float | None, interval: tuple[float, float] | None, sign: str = "") -> str:
        text = "-" if value is None else f"{value:{sign}.4g} {p.unit or ''}".rstrip()
        return text + (f" ({interval[0]:{sign}.4g} to {interval[1]:{sign}.4g})" if interval else "")

    trust = "validated" if p.model.validated else "NOT validated"
    trust += " for change only" * (p.model.effect == "within")
    trust += ", but not for input like this" * (p.unfamiliar and p.model.validated)
    pairs = [
        x for own in p.saliency or () if own.output in (p.label, "value") for x in own.pairs[:3]
    ]
    change = p.change and amount(p.change.value, p.change.interval, "+")
    return {
        "row": p.participant or str(p.row or "-"),
        "target": p.target,
        "stage": "-" if p.row else p.stage,
        "level": f"{levels[p.label]} ({p.probabilities[p.label]:.0%})",
        "value (90% interval)": amount(p.value, p.interval),
        "baseline": levels[p.change.baseline_label] if p.change else "-",
        "change (90% interval)": change or "-",
        "epochs": "-" if p.row else str(p.epochs),
        "model": f"{p.model.name} v{p.model.version}, {trust}",
        "rests on": ", ".join(f"{'-'.join(x.electrodes)} {x.feature}" for x in pairs[-3:]) or "-",
    }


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
