"""Commands that keep a study going: shipping, retraining and the care of its data."""

from typing import Annotated

import typer

from hypnomark.cli.options import AsJson, print_json, tell
from hypnomark.errors import InputError
from hypnomark.foundation.study import Study

_AFTER_WITHDRAWAL = """\
Their features, the training results and the reports are deleted here. A later ingest skips them.
Registered models were trained on them, and DVC keeps older versions of the data.
Commit data.dvc, and erase both with `hypnomark purge`."""
_AFTER_PURGE = """\
Next: `dvc repro`, commit, `git push` and `dvc push`. Then bundle and deploy again.
Out of this command's reach:
  - Other clones. In each, run `git pull`, `dvc pull data.dvc` and `hypnomark purge`.
  - Bentos and images, other DVC remotes, and a versioned bucket's old objects.
  - Your own files, backups, exported tables and copies of the report."""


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


def merge() -> None:
    """Join your data and a colleague's, when git reports a conflict in data.dvc."""
    from hypnomark.studies.merge import merge

    catalog, notes = merge(Study.find())
    for note in notes:
        tell(f"Warning: {note}")
    typer.echo(f"Joined: {len(catalog.entries)} recordings. Withdrawn: {len(catalog.withdrawn)}.")
    tell("Next: `git commit` (or `git rebase --continue`), `dvc push` and `git push`.")


def purge(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Erase the models trained on people who withdrew, and all older versions of the data."""
    from hypnomark.studies.purge import Remains, purge

    def agreed(found: Remains) -> bool:
        tell("This erases for good:")
        for registry, names in found.models.items():
            listed = f": {', '.join(sorted(set(names)))}" * bool(names)
            tell(f"  {len(names)} trained models in {registry}{listed}")
        for place, count in found.files.items():
            tell(f"  {count} files in {place}: all but the present data")
        tell(
            "  dvc.lock, DVC's experiments, the training results and the reports\n"
            "Other commits and branches lose their data. An erased model is no longer served."
        )
        return yes or typer.confirm("Erase them?", err=True)

    if purge(Study.find(), agreed) is None:
        raise InputError("Nothing was erased.")
    typer.echo("Purged. Each of those places was listed again, and holds none of it.")
    tell(_AFTER_PURGE)
