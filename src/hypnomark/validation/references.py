"""Compare a recording's references with the contract's, once `Contract.view` has derived them."""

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
