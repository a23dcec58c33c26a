"""Choose the channels, references and cap that most of a cohort's recordings share."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from hypnomark.artifacts.memory_need import MOST_CHANNELS
from hypnomark.core.derivations import against_opposite_mastoids, derive
from hypnomark.core.electrodes import ELECTRODES, is_mastoid, pair_of
from hypnomark.core.montage import Montage, spread_subset
from hypnomark.core.recording import Recording
from hypnomark.core.references import real_reference
from hypnomark.reading.census import ladder
from hypnomark.validation.references import first_names

_VERTEX_OF_NET = {
    "GSN-HydroCel-32": ("Cz", "E33"),
    "GSN-HydroCel-65_1.0": ("Cz", "E65"),
    "GSN-HydroCel-129": ("Cz", "E129"),
    "GSN-HydroCel-257": ("Cz", "E257"),
}
"""These nets record against their vertex, so a file's channel of that name may hold only zeros."""


@dataclass(frozen=True)
class ChosenMontage:
    """The values for the contract's keys of these names, and sentences on how they were chosen."""

    electrodes: tuple[str, ...]
    references: dict[str, str] = field(default_factory=dict)
    cap: str | None = None
    remarks: tuple[str, ...] = ()


def shared_montage(recordings: Sequence[Recording]) -> ChosenMontage:
    """Return the montage that most of the recordings have. Its electrodes may be empty.

    A cohort with the 19 sites of the 10-20 system gets those, in any reference.
    """
    cap = common_cap(recordings)
    on_cap = [recording for recording in recordings if recording.cap in (cap, None)]
    shared = _shared_channels([_candidates(recording) for recording in on_cap])
    if _most_have(ELECTRODES, [recording.electrodes.keys() for recording in recordings]):
        return ChosenMontage(ELECTRODES, remarks=_left_out(shared, ELECTRODES))
    # Beside channels with known places, a device's other labels are mostly spare inputs.
    placed = [x.name for x in Montage.of(shared, cap=cap).channels if x.positions] or list(shared)
    electrodes = spread_subset(placed, cap, MOST_CHANNELS)
    remarks = _left_out(shared, electrodes)
    if len(electrodes) < len(placed):
        remarks = (
            f"These are {len(electrodes)} of its {len(shared)} channels, spread evenly, so that "
            "training fits in 4 GB of memory. All are stored, so you can list others under "
            "`contract.electrodes` without another ingest.",
        )
    complete = [x for x in on_cap if x.electrodes.keys() >= set(electrodes)]
    return ChosenMontage(electrodes, _agreed_references(complete, electrodes), cap, remarks)


def common_cap(recordings: Sequence[Recording]) -> str | None:
    """Return the commonest cap of the recordings, or None if it is commoner to have none."""
    caps = Counter(recording.cap for recording in recordings if recording.electrodes)
    return caps.most_common(1)[0][0] if caps else None


def most_of(count: int) -> int:
    """Return the count without its exceptions: up to a quarter, or one of three."""
    exceptions = 1 if count == 3 else count // 4
    return count - exceptions


def _candidates(recording: Recording) -> list[str]:
    """Return the channels that hold EEG of their own, which mastoids and references do not."""
    names = recording.electrodes
    vertex = _VERTEX_OF_NET.get(recording.cap or "", ())
    return [name for name in names if name not in vertex and not is_mastoid(name, recording.cap)]


def _shared_channels(by_recording: Sequence[Collection[str]]) -> tuple[str, ...]:
    """Return the largest set of channels that most of the recordings have."""
    counts = Counter(frozenset(names) for names in by_recording if names)
    for candidate in ladder(counts):
        if candidate.recordings >= most_of(counts.total()):
            return candidate.channels
    return ()


def _most_have(wanted: Collection[str], by_recording: Sequence[Collection[str]]) -> bool:
    """Return whether most of the recordings with any channel have all the wanted ones."""
    has_all = [set(wanted).issubset(names) for names in by_recording if names]
    return any(has_all) and sum(has_all) >= most_of(len(has_all))


def _left_out(shared: Sequence[str], chosen: Sequence[str]) -> tuple[str, ...]:
    others = [name for name in shared if name not in chosen]
    if not others:
        return ()
    return (f"Also stored, for you to add under `contract.electrodes`: {first_names(others)}.",)


def _agreed_references(
    recordings: Sequence[Recording], electrodes: Sequence[str]
) -> dict[str, str]:
    """Return the reference of each electrode that most recordings state, or can be brought to.

    If any recording states another that cannot be converted, the cohort has mixed references, and
    none is required of it.
    """
    as_scored = [against_opposite_mastoids(recording) for recording in recordings]
    commonest = {}
    for name in electrodes:
        stated = Counter(_reference_of(recording, name) for recording in as_scored)
        real = [x for x, _ in stated.most_common() if x and real_reference(x)]
        if real and not pair_of(name):
            commonest[name] = real[0]
    converted = [derive(recording, commonest) for recording in recordings]
    agreed = {}
    for name, reference in commonest.items():
        found = Counter(real_reference(_reference_of(x, name)) for x in converted)
        if found.keys() - {None, real_reference(reference)}:
            return {}
        if found[real_reference(reference)] >= most_of(len(recordings)):
            agreed[name] = reference
    return agreed


def _reference_of(recording: Recording, electrode: str) -> str | None:
    return recording.channels[recording.electrodes[electrode]].reference
