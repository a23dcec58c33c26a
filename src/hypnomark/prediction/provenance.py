"""Say what an answer was computed from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from hypnomark.core.recording import Recording
from hypnomark.prediction.answers import Source, Staging
from hypnomark.prediction.loading import GivenRecording

_LONGEST_STEM = 60


@dataclass(frozen=True)
class Origin:
    """The files behind an answer or its baseline, and where their stages came from."""

    names: tuple[str, ...]
    staging: Staging | None = None
    hypnogram: str | None = None
    stated_stages: tuple[str, ...] = ()

    @classmethod
    def of(cls, names: tuple[str, ...], recordings: Sequence[Recording]) -> "Origin":
        """Return the origin of an answer from these files. A table has no `recordings`."""
        if not recordings:
            return cls(names)
        staged = [
            recording
            for recording in recordings
            if isinstance(recording, GivenRecording) and recording.hypnogram
        ]
        if not staged:
            return cls(names, "unknown")
        scorings = [recording.hypnogram for recording in staged if recording.hypnogram]
        files = [recording.scoring_name for recording in staged if recording.scoring_name]
        hypnogram = ", ".join(files) if files else None
        if any(scoring.automatic for scoring in scorings):
            return cls(names, "automatic", hypnogram)
        if all(recording.stage_stated for recording in staged):
            stages = tuple(dict.fromkeys(scoring.stages[0] for scoring in scorings))
            return cls(names, "stated", None, stages)
        return cls(names, "scored", hypnogram)

    def __str__(self) -> str:
        files = title_of(self.names)
        if len(self.names) > 1:
            files = f"{len(self.names)} files pooled as one person's ({files})"
        if self.staging == "scored" and self.hypnogram:
            return f"{files}, with the hypnogram {self.hypnogram}"
        if self.staging == "scored":
            return f"{files}, with the stages stored in the recording"
        if self.staging == "automatic" and self.hypnogram:
            return f"{files}, with the automatic stages in {self.hypnogram}"
        if self.staging == "automatic":
            return f"{files}, staged automatically"
        if self.staging == "stated":
            return f"{files}, taken as {' and '.join(self.stated_stages)}"
        if self.staging == "unknown":
            return f"{files}, with no hypnogram and the stage unknown"
        return files


def describe(origin: Origin, baseline: Origin | None) -> str:
    """Say in a sentence or two what an answer was computed from."""
    description = f"Computed from {origin}."
    return f"{description} The baseline is {baseline}." if baseline else description


def title_of(names: Sequence[str]) -> str:
    """Name one file or several in a few words."""
    if len(names) > 2:
        return f"{names[0]} and {len(names) - 1} more"
    return " and ".join(names)


def download_name(sources: Sequence[Source]) -> str:
    """Return a file stem that is safe on every system, and tells whose results it holds."""
    first = sources[0]
    name = _safe_stem(first.recordings[0])
    if others := sum(len(source.recordings) for source in sources) - 1:
        name += f"-and-{others}-more"
    if len(sources) == 1 and first.baseline:
        name += f"-vs-{_safe_stem(first.baseline[0])}"
    return name


def _safe_stem(name: str) -> str:
    stem = re.sub(r"[^\w-]+", "-", PurePosixPath(name).stem)
    return stem[:_LONGEST_STEM].strip("-") or "recording"
