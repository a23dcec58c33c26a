"""Align timed results with the study's recordings, and add them to an intake."""

from hypnomark.core.observations import Series
from hypnomark.reading.samples.records import SampleFile
from hypnomark.vault import Intake
from hypnomark.vault.catalog import TimedResults


def add_samples(intake: Intake, file: SampleFile) -> None:
    """Add a file's samples to the recordings of their participants and visits."""
    by_night: dict[tuple[str, str | None], dict[str, dict[float, tuple[float, str | None]]]] = {}
    for sample in file.samples:
        markers = by_night.setdefault((sample.participant, sample.visit), {})
        markers.setdefault(sample.marker, {})[sample.time] = (sample.value, sample.beyond)
    timed = {results.recording: results for results in intake.labels.timed}
    for (name, visit), markers in by_night.items():
        entries = [x for x in intake.entries if x.participant == intake.pseudonym(name)]
        if len(entries) > 1:
            entries = [x for x in entries if x.visit == intake.visit_pseudonym(visit)]
        if len(entries) == 1:
            timed[entries[0].fingerprint] = TimedResults(
                participant=entries[0].participant,
                recording=entries[0].fingerprint,
                samples={marker: Series.of(points) for marker, points in markers.items()},
            )
    update = {"timed_columns": file.columns, "timed": tuple(timed.values())}
    intake.labels = intake.labels.model_copy(update=update)
