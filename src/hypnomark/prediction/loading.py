"""Read a request's files the way a model's recipe says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hypnomark.errors import InputError
from hypnomark.reading import from_mne, read_recording, read_scoring
from hypnomark.reading.folders import stage_of_folder
from hypnomark.reading.recording import Recording
from hypnomark.reading.scoring.align import attach, in_stage
from hypnomark.reading.source import ReadOptions, Source, Upload
from hypnomark.recipe import Recipe
from hypnomark.validation import admit


@dataclass(frozen=True)
class Request:
    sources: Sequence[Any]
    """Paths, uploads, MNE objects or recordings that are already read, all of one person."""
    hypnogram: Source | None
    stage: str | None
    options: ReadOptions

    def __post_init__(self) -> None:
        if not self.sources:
            raise InputError("No recording was given. Give an epoch or a night.")
        if self.hypnogram and len(self.sources) > 1:
            raise InputError(
                f"{self.hypnogram}: a hypnogram scores one recording, and {len(self.sources)} "
                "were given. Send one night at a time."
            )


def load_recordings(
    request: Request, recipe: Recipe, staged: Callable[[Recording], Recording]
) -> list[Recording]:
    options = replace(
        request.options,
        rename=recipe.rename,
        default_sfreq=recipe.contract.sfreq,
        default_channels=recipe.contract.electrodes,
    )
    recordings = []
    for source in request.sources:
        recording = read_any(source, options, request.hypnogram)
        stage = request.stage or (stage_of_folder(source) if isinstance(source, Path) else None)
        admit(recording, recipe.contract)
        recordings.append(staged(in_stage(recording, stage)))
    return recordings


def read_any(source: Any, options: ReadOptions, hypnogram: Source | None = None) -> Recording:
    if isinstance(source, Recording):
        return source
    if isinstance(source, Path | Upload):
        return read_recording(source, options, hypnogram)
    recording = from_mne(source, options)
    return (
        attach(recording, read_scoring(hypnogram, options.stage_codes, options.stage_times))
        if hypnogram
        else recording
    )
