"""What a study's stored recordings lack of its contract, and how to gain it."""

from collections import Counter
from collections.abc import Iterable

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Recording
from hypnomark.validation.contract import Contract
from hypnomark.validation.references import first_names, other_references, unstated_references


def advice_on_stored(recordings: Iterable[tuple[Recording, bool]], contract: Contract) -> list[str]:
    """Return a few sentences for each way in which stored recordings fall short of the contract.

    Each recording comes with whether all its EEG was stored, which earlier releases did not do.
    No samples are read, and no recording is named.
    """
    lacking: dict[str, None] = {}
    counts = Counter[str]()
    for stored, all_eeg in recordings:
        recording = contract.view(stored)
        counts["all"] += 1
        counts["other"] += bool(other_references(recording, contract))
        counts["no events"] += bool(contract.exclude_events and not recording.events)
        if all_eeg:
            continue
        present = recording.electrodes
        # Every release has stored the 19 sites, so a second ingest cannot gain one of those.
        missing = [x for x in contract.electrodes if x not in present and x not in ELECTRODES]
        lacking |= dict.fromkeys(missing)
        counts["missing"] += bool(missing)
        counts["unstated"] += bool(unstated_references(recording, contract))
    advice = {
        "missing": (
            f"lack channels of the contract ({first_names(list(lacking))}). An earlier release "
            "stored them, and kept only some of their EEG. Ingest their files again to gain the "
            "other channels."
        ),
        "other": (
            "have another reference than `contract.references`, so their epochs are set aside. To "
            "train on mixed references, set `contract.references: {}`."
        ),
        "unstated": (
            "state no reference, and are taken to have that of `contract.references`. An "
            "earlier release stored them without references or mastoids. Ingest their files again "
            "to have the reference checked or derived."
        ),
        "no events": (
            "have no scored events, so `contract.exclude_events` leaves out none of their epochs. "
            "If their scorings mark events, ingest them again with those."
        ),
    }
    return [
        f"Of {counts['all']} stored recordings, {counts[kind]} {text}"
        for kind, text in advice.items()
        if counts[kind]
    ]
