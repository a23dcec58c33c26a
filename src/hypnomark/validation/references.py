"""Compare a recording's references with the contract's, once `Contract.view` has derived them."""

from collections.abc import Mapping, Sequence

from hypnomark.core.recording import Recording
from hypnomark.core.references import real_reference
from hypnomark.validation.contract import Contract

_MOST_NAMED = 4


def other_references(recording: Recording, contract: Contract) -> dict[str, str]:
    """Return the reference of each electrode that states another one than the contract's."""
    return {
        name: stated
        for name, stated in _stated(recording, contract).items()
        if stated and stated != real_reference(contract.references[name])
    }


def unstated_references(recording: Recording, contract: Contract) -> list[str]:
    """Return the electrodes that must have a certain reference, and do not say which they have."""
    return [name for name, stated in _stated(recording, contract).items() if stated is None]


def other_reference_warning(recording: Recording, contract: Contract) -> str | None:
    """Return a warning if the recording states another reference than the contract's."""
    others = other_references(recording, contract)
    if not others:
        return None
    has = first_names([f"{name}-{reference}" for name, reference in others.items()])
    expected = first_names([contract.derivation(name) for name in others])
    return (
        f"It has {has} in place of {expected}, and another reference changes the features. Export "
        "it in the expected reference, or with the reference electrodes as channels of their own."
    )


def agreed_references(recordings: Sequence[Recording], contract: Contract) -> dict[str, str]:
    """Return the references that the recordings agree on, where the contract requires none.

    They agree on an electrode's if over half of them state it, and none states another.
    """
    stated: dict[str, list[str]] = {}
    for recording in recordings:
        for name, channel in contract.channels_of(recording).items():
            if name not in contract.references and (reference := real_reference(channel.reference)):
                stated.setdefault(name, []).append(reference)
    return {
        name: references[0]
        for name, references in stated.items()
        if len(set(references)) == 1 and 2 * len(references) > len(recordings)
    }


def unlike_training_warning(
    recording: Recording, in_training: Mapping[str, str], *, averaged: bool
) -> str | None:
    """Return a warning if the recording states another reference than the training recordings.

    If the model takes the average reference, any one reference for all electrodes gives the same.
    """
    present = recording.electrodes
    stated = {
        name: real_reference(recording.channels[present[name]].reference)
        for name in in_training
        if name in present
    }
    others = [name for name in stated if stated[name] not in (None, in_training[name])]
    is_common = len(set(stated.values())) == len(set(in_training.values())) == 1
    if not others or (averaged and is_common):
        return None
    has = first_names([f"{name}-{stated[name]}" for name in others])
    expected = first_names([f"{name}-{in_training[name]}" for name in others])
    return (
        f"It has {has}, and the training recordings had {expected}. Another reference changes the "
        "features. Export it in the reference of the training recordings."
    )


def first_names(names: list[str]) -> str:
    """Name the first few channels, and count the rest."""
    shown = ", ".join(names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED} more"


def _stated(recording: Recording, contract: Contract) -> dict[str, str | None]:
    present = recording.electrodes
    return {
        name: real_reference(recording.channels[present[name]].reference)
        for name in contract.electrodes
        if name in contract.references and name in present
    }
