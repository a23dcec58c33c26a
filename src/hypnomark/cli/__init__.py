"""The `hypnomark` command. Commands import their work late, so that `--help` is quick."""

import sys

import typer

from hypnomark.errors import HypnomarkError

app = typer.Typer(
    help="From a sleep lab's EEG and blood results to served models, with honest evidence.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # A pretty traceback prints local variables, and they may hold health data.
    pretty_exceptions_enable=False,
)


@app.callback()
def _before_any_command() -> None:
    pass


COMMANDS = ()
for command in COMMANDS:
    app.command()(command)


def main() -> None:
    try:
        app()
    except HypnomarkError as error:
        sys.exit(f"Error: {error}")
