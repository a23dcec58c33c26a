"""Tell a net's labels from the same labels on another net, or in the 10-20 system."""

import re

from hypnomark.core.electrodes import any_site, parse_holder
from hypnomark.core.recording import Recording
from hypnomark.errors import InputError
from hypnomark.validation.contract import Contract
from hypnomark.validation.references import first_names


def require_same_net(recording: Recording, contract: Contract) -> None:
    """Refuse a recording in which the contract's labels stand for other places on the head."""
    if recording.cap is None or (contract.cap and _net(contract.cap) == _net(recording.cap)):
        return
    misplaced = []
    for name, index in recording.electrodes.items():
        holder = parse_holder(recording.channels[index].label)
        is_own_label = holder is not None and holder.site == name
        if is_own_label and name in contract.electrodes and (contract.cap or any_site(name)):
            misplaced.append(name)
    if misplaced:
        expected = f"on {contract.cap}" if contract.cap else "in the 10-20 system"
        raise InputError(
            f"{recording.name}: it is from the net {recording.cap}, on which the labels "
            f"{first_names(misplaced)} are other places than {expected}. Map them under "
            "`channels.rename` in params.yaml, or check `contract.cap`."
        )


def _net(cap: str) -> str:
    """Return one name for a net with and without its vertex, as for EGI's 129 and 128."""
    return re.sub(r"\d{2,}", lambda size: str(int(size[0]) // 2 * 2), cap)
