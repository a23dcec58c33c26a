"""Which recordings share an answer, and which baseline belongs to which."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from hypnomark.errors import InputError
from hypnomark.prediction.loading import GivenFile, read_given
from hypnomark.reading import participant_key
from hypnomark.reading.names import likely_participant, series_of, stated_participant
from hypnomark.reading.source import ReadOptions

_LONGEST_EPOCH_FILE_SECONDS = 300


@dataclass(frozen=True)
class Group:
    """What one answer is computed from: a night, a table, or one person's epoch files."""

    files: tuple[GivenFile, ...]
    names: tuple[str, ...]
    """The files' names, with as many folders as tell them from the request's other files."""

    @property
    def stated_participant(self) -> str | None:
        """The participant that a manifest or the first file's name states, if either does."""
        first = self.files[0]
        if first.participant:
            return participant_key(first.participant)
        return stated_participant(first.place)

    @property
    def likely_participant(self) -> str:
        """The stated participant, or else a guess from the first file's name."""
        if stated := self.stated_participant:
            return stated
        return likely_participant(self.files[0].place)


def one_group(files: Sequence[GivenFile]) -> Group:
    """Put all the files into one group, whatever their names."""
    return Group(tuple(files), tuple(_distinct_names(files)))


def group_files(
    files: Sequence[GivenFile], options: ReadOptions, checkpoint: Callable[[], None]
) -> list[Group]:
    """Give each night a group of its own, and pool the epoch files of one series."""
    series = [_series(file) for file in files]
    sizes = Counter(series)
    members: dict[Hashable, list[int]] = defaultdict(list)
    for index, file in enumerate(files):
        checkpoint()
        pooled = sizes[series[index]] > 1 and _is_epoch_file(file, options)
        members[series[index] if pooled else index].append(index)
    names = _distinct_names(files)
    return [
        Group(tuple(files[index] for index in indices), tuple(names[index] for index in indices))
        for indices in members.values()
    ]


def _series(file: GivenFile) -> Hashable:
    """Return a key that one person's epoch files share. A manifest overrules the files' names."""
    return (file.participant, file.visit) if file.participant else series_of(file.place)


def _is_epoch_file(file: GivenFile, options: ReadOptions) -> bool:
    """Return whether the file is short and all in one stage.

    An unreadable file is not, so that it stands alone with its error.
    """
    try:
        recording = read_given(file, options)
    except InputError:
        return False
    stages = set(recording.hypnogram.stages) if recording.hypnogram else set()
    return recording.seconds <= _LONGEST_EPOCH_FILE_SECONDS and len(stages) <= 1


def _distinct_names(files: Sequence[GivenFile]) -> list[str]:
    """Return each file's name, with as many folders as tell it from others of that name."""
    namesakes = defaultdict(set)
    for file in files:
        namesakes[file.place.name].add(file.place.parts[1:])
    names = []
    for file in files:
        paths = namesakes[file.place.name]
        depth = 1
        while len({parts[-depth:] for parts in paths}) < len(paths):
            depth += 1
        names.append("/".join(file.place.parts[1:][-depth:]))
    return names


def pair_baselines(nights: Sequence[Group], baselines: Sequence[Group]) -> list[Group | None]:
    """Return each night's baseline, if it has one. A baseline never goes to another person.

    One night and one baseline belong together unless their names hold different ids. Several are
    paired by the participant in their names.
    """
    if len(nights) == len(baselines) == 1:
        ids = {nights[0].stated_participant, baselines[0].stated_participant}
        if len(ids - {None}) > 1:
            raise InputError(
                f"{baselines[0].names[0]}: by its name it is not of the same person as "
                f"{nights[0].names[0]}, so it cannot be the baseline. Give that person's earlier "
                "recording, or rename the files if they are one person's."
            )
        return [baselines[0]]
    by_participant = defaultdict(list)
    for baseline in baselines:
        by_participant[baseline.likely_participant].append(baseline)
    nights_of = Counter(night.likely_participant for night in nights)
    paired: list[Group | None] = []
    for night in nights:
        participant = night.likely_participant
        fitting = by_participant[participant] if participant else []
        if len(fitting) > 1:
            raise InputError(
                f"{night.names[0]}: both {fitting[0].names[0]} and {fitting[1].names[0]} could be "
                "its baseline. Give one baseline for each person."
            )
        # Two files that merely share a name, in two folders, may be two people's.
        certain = night.stated_participant or nights_of[participant] == 1
        paired.append(fitting[0] if fitting and certain else None)
    if not any(paired):
        raise InputError(
            f"{baselines[0].names[0]}: the names do not tell which baseline belongs to which "
            "recording. Name both after the person, as in P07_visit1.edf and P07_visit2.edf, or "
            "compare one night with one baseline at a time."
        )
    return paired
