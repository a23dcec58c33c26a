"""`hypnomark measure`."""

from typing import TYPE_CHECKING

import typer

from hypnomark.cli.options import (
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
    read_options,
    tell,
)
from hypnomark.cli.staging import Night

if TYPE_CHECKING:
    from hypnomark.prediction.night_measures import NightMeasures


def measure(
    file: Night,
    hypnogram: HypnogramFile = None,
    stage: Stage = None,
    stage_codes: StageCodes = None,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    as_json: AsJson = False,
    stage_times: StageTimes = None,
) -> None:
    """Measure a night's spindles, slow waves, spectra and architecture. It needs no study."""
    from hypnomark.core.stages import parse_stage
    from hypnomark.prediction.night_measures import measures_of
    from hypnomark.prediction.stagers import with_stages
    from hypnomark.reading import read_recording
    from hypnomark.reading.folders import stage_of_folder
    from hypnomark.reading.scoring.align import in_stage

    recording = read_recording(
        file, read_options(sfreq, channels, unit, stage_codes, stage_times)[1], hypnogram
    )
    if stage and recording.hypnogram:
        tell("Warning: It has a scoring of its own, so --stage is not used.")
    recording = in_stage(recording, parse_stage(stage) if stage else stage_of_folder(file))
    found, _ = measures_of(with_stages(recording, None))
    for warning in found.warnings:
        tell(f"Warning: {warning}")
    if as_json:
        print_json(found.model_dump(mode="json"))
    else:
        _print(found)


def _print(found: "NightMeasures") -> None:
    from hypnomark.measures import spectra

    rows = []
    for name in sorted(found.units, key=lambda name: name in spectra.MEASURES):
        stage = f", {name.rpartition('_')[2]}" * (name in spectra.MEASURES)
        values = [own[name] for own in found.channels.values()]
        if any(x is not None for x in values):
            cells = ["-" if x is None else f"{float(f'{x:.3g}'):g}" for x in values]
            rows.append([found.titles[name] + stage, found.units[name], *cells])
    print_table(["measure", "unit", *found.channels], rows)
    counts = ", ".join(f"{stage} {count}" for stage, count in found.epochs.items())
    typer.echo(f"\nEpochs measured: {counts}.\n{found.notice}")
