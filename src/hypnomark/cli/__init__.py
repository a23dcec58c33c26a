"""The `hypnomark` command. Commands import their work late, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from hypnomark import __version__
from hypnomark.cli import ingest, inspect, models, operations, predict, simulate, staging, study
from hypnomark.errors import HypnomarkError

app = typer.Typer(
    help="From a sleep lab's EEG and blood results to served models, with honest evidence.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # A pretty traceback prints local variables, and they may hold health data.
    pretty_exceptions_enable=False,
)


for command in (
    study.init,
    simulate.simulate,
    inspect.inspect,
    ingest.ingest,
    models.models,
    models.promote,
    models.rollback,
    models.unpin,
    models.ui,
    predict.predict,
    staging.hypnogram,
    staging.forecast,
    staging.lucid,
    predict.serve,
    operations.bundle,
    operations.retrain,
    operations.verify,
    operations.rotate_key,
    operations.withdraw,
    operations.export_table,
    study.demo,
    study.step,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app()
    except HypnomarkError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"Error: {place}{error.strerror or error}. Mend that, and run the command again.")
