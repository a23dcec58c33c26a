"""Options and printing that several commands share."""

import json
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Sfreq = Annotated[
    float | None,
    typer.Option(metavar="HZ", min=1, help="Sampling rate of a file that states none."),
]
Channels = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="Electrodes, in order, of a file that names none."),
]
Stage = Annotated[
    str | None,
    typer.Option(metavar="S", help="Sleep stage of the whole recording: W, N1, N2, N3 or REM."),
]


def split_channels(channels: str | None) -> tuple[str, ...] | None:
    return tuple(name.strip() for name in channels.split(",")) if channels else None


def print_json(content: Any) -> None:
    typer.echo(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False))


def tell(message: str) -> None:
    """Progress and warnings go to standard error."""
    typer.echo(message, err=True)
