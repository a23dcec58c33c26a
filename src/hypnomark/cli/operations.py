"""Commands that keep a study going: shipping, retraining and the care of its data."""

from pathlib import Path
from typing import Annotated

import typer

from hypnomark.cli.options import AsJson, print_json, tell
from hypnomark.errors import InputError
from hypnomark.foundation.study import Study

_AFTER_WITHDRAWAL = """\
Their features, the training results and the reports are deleted here. A later ingest skips them.
What remains, and how to purge it:
  1. Older, encrypted versions in the DVC cache and remote. Run `dvc repro`, commit, `dvc push`,
     then `dvc exp remove --all` and `dvc gc --workspace --cloud`. That deletes ALL older versions.
     Run `dvc pull` and `dvc gc --workspace` in every clone, and expire the bucket's old versions.
  2. Registered models, whose weights were trained on their data. Delete registry/ (or the versions
     on your MLflow server, then `mlflow gc`), run `dvc repro`, and bundle and deploy again.
  3. Your own files, backups, exported tables and copies of the report."""


def bundle(as_json: AsJson = False) -> None:
    """Build a Bento with the champions inside, for linux/arm64 and amd64."""
    from hypnomark.registry import Registry
    from hypnomark.studies.bundle import bundle

    tag, folder, count = bundle(Registry())
    if as_json:
        print_json({"tag": tag, "path": str(folder), "models": count})
        return
    typer.echo(tag)
    tell(
        f"Champions inside: {count}. It lies in {folder}.\nTry it:   bentoml serve {tag}\n"
        f"Image:    bentoml containerize {tag} --platform linux/arm64"
    )


def retrain() -> None:
    """Pull, reproduce, register and push, and print the metric changes as Markdown."""
    from hypnomark.studies.retraining import retrain

    typer.echo(retrain(Study.find()), nl=False)


def verify() -> None:
    """Check that every encrypted file is there, whole and in its own place."""
    from hypnomark.studies import encryption

    found = encryption.verify(Study.find())
    for problem in found.problems:
        tell(problem)
    if found.under_older_keys:
        tell(f"{found.under_older_keys} files are under an older key. Run `hypnomark rotate-key`.")
    if found.unlisted:
        tell(f"{found.unlisted} recordings are left from an interrupted ingest. Run it again.")
    typer.echo(f"{found.files} files checked. Problems: {len(found.problems)}.")
    raise typer.Exit(bool(found.problems))


def rotate_key() -> None:
    """Encrypt the study under a new key. If it is interrupted, run it again."""
    from hypnomark.studies import encryption
    from hypnomark.vault import load_key

    count, fresh = encryption.rotate_key(Study.find())
    origin = load_key().origin
    typer.echo(f"{count} files are now under {'a new' if fresh else 'the newest'} key.")
    tell(
        f"It is the first line of {origin}. The lines below it open older data versions, so keep "
        "them.\nBack the file up, pass it to your team, workers and CI, then `dvc repro`, commit "
        "and `dvc push`."
    )


def withdraw(
    participant: Annotated[str, typer.Argument(help="As the results sheet names them.")],
    undo: Annotated[bool, typer.Option("--undo", help="Let ingest take them again.")] = False,
) -> None:
    """Remove a participant from the study, and say what remains elsewhere."""
    from hypnomark.studies import withdrawal

    recordings, rows = withdrawal.withdraw(study := Study.find(), participant, undo=undo)
    if not undo and not recordings and any(study.data.glob("recordings/*")):
        tell(
            f"Warning: no recording is stored as `{participant}`. One that was ingested before the "
            "sheet may be stored under its file's name: withdraw that too, without its ending."
        )
    if undo:
        typer.echo("Their files can be ingested again.")
    else:
        typer.echo(
            f"Removed {recordings} recordings and {rows} rows of results.\n{_AFTER_WITHDRAWAL}"
        )


def export_table(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A new CSV file, outside the study.")
    ],
) -> None:
    """Write each person's band statistics and results as a table that is NOT encrypted."""
    from hypnomark.params import Params, load_params
    from hypnomark.studies.band_table import export_table

    study = Study.find()
    if not isinstance(params := load_params(study.params), Params):
        raise InputError(f"{study.params}: only a marker study has band statistics. Run it in one.")
    rows, columns = export_table(study, params, file)
    typer.echo(f"Wrote {rows} rows of {columns} columns to {file}.")
    tell(
        "Warning: it holds health data under pseudonyms, and is not encrypted. Delete it after use."
    )
