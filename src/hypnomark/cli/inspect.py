"""`hypnomark inspect`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hypnomark.cli.options import (
    AsJson,
    IdColumn,
    Sfreq,
    StageCodes,
    StageTimes,
    Unit,
    print_json,
    print_table,
    read_options,
    tell,
)
from hypnomark.foundation.study import Study

if TYPE_CHECKING:
    from hypnomark.reading.census import Census
    from hypnomark.studies.inspection import RecordingFacts, TableFacts


def inspect(
    path: Annotated[Path, typer.Argument(help="A recording, hypnogram or sheet, or a folder.")],
    sfreq: Sfreq = None,
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...", help="The rows of a bare matrix. For a folder, also a set to try."
        ),
    ] = None,
    unit: Unit = None,
    stage_codes: StageCodes = None,
    as_json: AsJson = False,
    stage_times: StageTimes = None,
    id_column: IdColumn = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw a recording on one page.")
    ] = None,
) -> None:
    """Show how a file is read, or count the channels of a folder. It needs no study."""
    from hypnomark.studies import inspection
    from hypnomark.studies.first_contract import undecided

    study = Study.around()
    params, options = read_options(sfreq, channels, unit, stage_codes, stage_times)
    is_open = study is None or "electrodes" in undecided(study)
    facts = inspection.inspect(
        path, params.contract, options, own_electrodes=is_open, id_column=id_column
    )
    for note in getattr(facts, "notes", ()):
        tell(f"Note: {note}")
    if as_json:
        print_json(facts.model_dump(mode="json"))
    elif isinstance(facts, inspection.RecordingFacts):
        _print_recording(facts)
    elif isinstance(facts, inspection.HypnogramFacts):
        typer.echo(f"A hypnogram: {_stages(facts.stages)}")
    elif isinstance(facts, inspection.TableFacts):
        _print_sheet(facts)
    else:
        _print_census(facts)
    if html:
        from hypnomark.studies.night_page import write_night_page

        write_night_page(path, html, params.contract, options, own_electrodes=is_open)
        tell(f"Wrote {html}. It shows one person's sleep, and is not encrypted.")


def _stages(stages: tuple[str, ...]) -> str:
    counts = ", ".join(f"{stage} {count}" for stage, count in sorted(Counter(stages).items()))
    return f"{len(stages)} epochs of 30 s ({counts})"


def _print_recording(facts: "RecordingFacts") -> None:
    sites = [
        name if name == label else f"{name} ({label})" for label, name in facts.mapping.items()
    ]
    typer.echo(
        f"A recording: {facts.seconds:g} s at {facts.sfreq:g} Hz\n"
        f"Electrodes: {', '.join(sites) or 'none'}\n"
        f"Other channels: {', '.join(facts.other_channels) or 'none'}\n"
        f"Scoring: {_stages(facts.stages) if facts.stages else 'none'}\n"
        f"Usable: {'yes' if facts.usable else 'no'}"
    )
    for problem in facts.problems:
        typer.echo(f"Problem: {problem}")


def _print_sheet(facts: "TableFacts") -> None:
    typer.echo(f"A results sheet: {len(facts.values)} participants, {len(facts.columns)} columns")
    if facts.id_column:
        typer.echo(f"Participants are read from the column `{facts.id_column}`.")
    rows = [row for visits in facts.visits.values() for row in visits.values()]
    if not rows:
        rows = list(facts.values.values())
    lines = []
    for column in facts.columns:
        cells = sorted(cell for row in rows if (cell := row[column.name]) is not None)
        span = ", ".join(dict.fromkeys(map(str, cells)))
        if cells and column.kind == "number":
            span = f"{cells[0]:g} to {cells[-1]:g}"
        lines.append([column.name, column.unit or "-", f"{len(cells)} of {len(rows)}", span])
    print_table(["column", "unit", "filled", "values"], lines)


def _print_census(census: "Census") -> None:
    rates = ", ".join(f"{rate} Hz in {count}" for rate, count in census.rates.items())
    typer.echo(f"{census.recordings} recordings. Rates: {rates}.\n")
    print_table(
        ["channel", "recordings"], [[label, str(count)] for label, count in census.channels.items()]
    )
    typer.echo()
    print_table(
        ["recordings", "would keep", "channel set"],
        [
            [str(group.recordings), f"{group.share_kept:.0%}", ", ".join(group.channels)]
            for group in census.channel_sets
        ],
    )
    if census.equivalences:
        typer.echo("\nThese may be one channel. If so, map them under `channels.rename`:")
    for pair in census.equivalences[:30]:
        known = f", electrode {pair.electrode}" if pair.electrode else ""
        typer.echo(f"  {' = '.join(pair.labels)}  ({pair.recordings} recordings{known})")
    typer.echo()
    choices = {group.channels: group for group in (census.wanted, *census.electrode_sets)}.values()
    print_table(
        ["would keep", "contract.electrodes"],
        [[f"{group.share_kept:.0%}", f"[{', '.join(group.channels)}]"] for group in choices],
    )
    for problem in census.problems:
        tell(problem)
