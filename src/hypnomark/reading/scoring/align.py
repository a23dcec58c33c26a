"""Put a scoring on its recording's clock."""

import math
from dataclasses import replace

from hypnomark.errors import InputError
from hypnomark.reading.recording import Recording
from hypnomark.reading.scoring.clock import DAY
from hypnomark.reading.scoring.timeline import Scoring, from_lines
from hypnomark.reading.stages import NIGHT_SECONDS, SCORING_SECONDS, UNKNOWN, Hypnogram

_TOLERATED_SHARE = 0.2
_TOLERATED_SECONDS = 60.0


def attach(recording: Recording, scoring: Scoring) -> Recording:
    """The recording with a stage for each 30 s, `?` where the scoring has none."""
    length = recording.end
    if scoring.lines:
        step = min(
            (SCORING_SECONDS, 1.0), key=lambda s: abs(math.log(len(scoring.lines) * s / length))
        )
        scoring = from_lines(scoring.name, scoring.lines, step)
    notes, onset = list(scoring.notes), scoring.onset or 0.0
    by_clock = bool(scoring.start and recording.start)
    if scoring.start and recording.start:
        # By the time of day, since de-identification moves or blanks the date.
        lead = max(DAY / 4, min(DAY - length, DAY / 2))
        onset += ((scoring.start - recording.start).total_seconds() + lead) % DAY - lead
    elif scoring.start:
        notes.append("The recording has no start time, so the hypnogram is taken to start with it.")

    scored = [k for k, stage in enumerate(scoring.stages) if stage != UNKNOWN] or [0]
    begin, end = (onset + k * SCORING_SECONDS for k in (scored[0], scored[-1] + 1))
    written = len(scoring.stages) * SCORING_SECONDS
    slack = max(_TOLERATED_SECONDS, _TOLERATED_SHARE * length)
    untimed = scoring.onset is None or (scoring.start is not None and not by_clock)
    inside = min(end, length) - max(begin, 0)
    if by_clock:
        mismatch = inside < min(length, end - begin) / 2
    else:
        mismatch = end - length > slack or (untimed and length - written > slack)
    if mismatch or inside <= 0:
        raise InputError(
            f"{scoring.name}: it scores minute {begin / 60:.0f} to {end / 60:.0f}, but "
            f"{recording.name} lasts {length / 60:.0f} minutes. Check that they belong together "
            "and that the rate is right. If only a part was scored, give the onsets in seconds."
        )
    if begin >= SCORING_SECONDS or length - end >= SCORING_SECONDS:
        notes.append(f"{(length - inside) / 60:.1f} minutes outside the scoring are unscored.")
    if begin <= -SCORING_SECONDS or end - length >= SCORING_SECONDS:
        notes.append(f"{(end - begin - inside) / 60:.1f} scored minutes lie outside the recording.")

    shift = math.floor((onset + 1e-3) / SCORING_SECONDS)
    origin = max(0.0, onset - shift * SCORING_SECONDS)
    stages = tuple(
        scoring.stages[k - shift] if 0 <= k - shift < len(scoring.stages) else UNKNOWN
        for k in range(max(1, math.ceil((length - origin) / SCORING_SECONDS - 1e-6)))
    )
    return replace(
        recording,
        hypnogram=Hypnogram(stages, origin, scoring.automatic),
        notes=(*recording.notes, *notes),
    )


def in_stage(recording: Recording, stage: str | None) -> Recording:
    """All in one stage, unless the recording has a scoring of its own."""
    if recording.hypnogram or not stage:
        return recording
    note = f"All of it is taken as {stage}. To have a whole night staged, leave the stage out."
    notes = recording.notes + (note,) * (recording.seconds >= NIGHT_SECONDS)
    return replace(recording, hypnogram=Hypnogram.constant(stage, recording.end), notes=notes)
