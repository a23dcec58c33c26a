"""Join the stored features with the sheet's results, which the vault calls labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.artifacts.build import Build, FeatureFile, FeatureIndex, Selection
from hypnomark.artifacts.selection import select
from hypnomark.errors import InputError
from hypnomark.evaluation.associations.measures import apnoea_indices, mixed_burden_notes
from hypnomark.evaluation.courses.summaries import with_summaries
from hypnomark.evaluation.visits import recorded_visits
from hypnomark.foundation.arrays import Integers
from hypnomark.foundation.schema import Record
from hypnomark.models.night.summary import PREFIX, Summary
from hypnomark.params import Params
from hypnomark.training.markers.data import Dataset
from hypnomark.training.settings import TrainSettings
from hypnomark.vault import Matcher

_FEWEST = 8
"""The least share of a stage's epochs for one visit, even if the total then exceeds the limit."""


@dataclass(frozen=True)
class LoadedCohort:
    """A study's data, and how many people it lacks for want of results or of EEG."""

    data: Dataset
    without_labels: int
    without_eeg: int
    selection: Selection | None = None
    """None if the study has no `cohort.where`."""
    notes: tuple[str, ...] = ()
    """Sentences about values that could not be computed, or not in one way for every visit."""


def load_cohort(build: Build, params: Params, *, epochs: bool = True) -> LoadedCohort:
    """Read the epochs and the night's summary of every visit that has both results and EEG.

    Only the visits that meet `cohort.where` are read, and they hold the derived targets too.
    Without `epochs`, the dataset holds no matrices.
    """
    train = params.train
    index, labels = build.file(build.features).read(FeatureIndex), build.vault.labels()
    files = {file.recording: file for file in index.files}
    entries = [entry for entry in build.vault.catalog().entries if entry.id in files]
    labels = with_summaries(labels, entries, params.targets.summaries)
    visits, recordings = recorded_visits(labels, entries, params.contract)
    if not recordings:
        raise InputError(
            f"{build.vault.folder}: no recording belongs to a participant with results. Add the "
            "sheet with `hypnomark ingest PATH --labels SHEET`, which lists who is unmatched."
        )
    recorded = {entry.participant for entry in entries}
    without_labels = len(recorded - {row.participant for row in visits.rows})
    without_eeg = len(Matcher(labels, ()).people - recorded)
    cohort, selection = select(visits, params, labels.rows)
    recordings = [recordings[place] for place in cohort.places]
    visit_of = {entry.id: visit for visit, of_visit in enumerate(recordings) for entry in of_visit}
    used = [file for file in index.files if file.recording in visit_of]
    picks = _sampled([[files[entry.id] for entry in of_visit] for of_visit in recordings], train)
    # Each matrix is allocated once and filled file by file, so that no epoch is held twice.
    size, start, matrices = sum(map(len, picks.values())), 0, dict[str, np.ndarray]()
    summaries: list[list[Summary]] = [[] for _ in recordings]
    for file in used:
        arrays, rows = (
            build.file(build.features, file.name).read_with_arrays(Record)[1],
            picks[file.name],
        )
        summaries[visit_of[file.recording]].append(Summary.from_arrays(arrays))
        for name in (name for name in arrays if epochs and not name.startswith(PREFIX)):
            if name not in matrices:
                matrices[name] = np.empty((size, *arrays[name].shape[1:]), arrays[name].dtype)
            matrices[name][start : start + len(rows)] = arrays[name][rows]
        start += len(rows)
    nights = [Summary.of_visit(parts) for parts in summaries]
    data = Dataset(
        matrices=matrices,
        stage_of_epoch=np.array([file.stages[k] for file in used for k in picks[file.name]]),
        visit_of_epoch=np.array([visit_of[x.recording] for x in used for _ in picks[x.name]]),
        visits=replace(cohort.visits, apnoea=apnoea_indices(nights)),
        summaries=nights,
    )
    notes = (*cohort.notes, *mixed_burden_notes(nights))
    return LoadedCohort(data, without_labels, without_eeg, selection, notes)


def _sampled(visits: Sequence[Sequence[FeatureFile]], train: TrainSettings) -> dict[str, Integers]:
    """Return the epochs to read from each file, by the file's name.

    If a stage has more than `train.max_epochs_per_stage`, that number is divided equally among the
    visits that have the stage, and each visit's epochs are drawn at random.
    """
    counts = [Counter(stage for file in files for stage in file.stages) for files in visits]
    totals, most = sum(counts, Counter[str]()), train.max_epochs_per_stage
    shares = {
        stage: max(_FEWEST, most // sum(stage in of_visit for of_visit in counts))
        for stage, total in totals.items()
        if most and total > most
    }
    rng, picks = np.random.default_rng(train.seed), dict[str, Integers]()
    for files in visits:
        stages = np.concatenate([file.stages for file in files])
        kept = np.ones(len(stages), bool)
        for stage, share in shares.items():
            kept[rng.permutation(np.flatnonzero(stages == stage))[share:]] = False
        parts = np.split(kept, np.cumsum([len(file.stages) for file in files])[:-1])
        picks |= {file.name: np.flatnonzero(part) for file, part in zip(files, parts, strict=True)}
    return picks
