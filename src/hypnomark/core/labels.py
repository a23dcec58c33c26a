"""Decide what each channel of a recording is, from all of its labels together."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from hypnomark.core.electrodes import (
    Derivation,
    device_label,
    is_mastoid,
    names_true_sites,
    parse_label,
    parse_mastoid,
    site,
    split_reference,
)
from hypnomark.core.nets import Net, net_of
from hypnomark.core.other_signals import KINDS, kind_of_label, reports_on_a_signal, rules_out_eeg
from hypnomark.core.presets import presets_for
from hypnomark.core.recording import OtherKind
from hypnomark.errors import Note

NUMBERED = re.compile(r"EEG\d*")
"""The name of an EEG channel whose place is unknown."""
_COMMON_REFERENCE = 4
"""From this many pairs on, a site that ends all of them is the recording's reference."""
_UNTOLD_TYPES = ("", "misc", "other", "n/a", "bio", "stim", "trig")
"""Types that programs give by default, and that do not show that anybody set the types."""


@dataclass(frozen=True)
class Identities:
    """What each of a recording's channels is, in the order of their labels."""

    eeg: Sequence[Derivation | None]
    """Each EEG channel's name and reference. A bipolar pair is one name, without a reference."""
    kinds: Sequence[OtherKind | None]
    cap: str | None
    notes: Sequence[str]


def identify(
    labels: Sequence[str],
    rename: Mapping[str, str],
    types: Sequence[str] = (),
    dropped: Sequence[str] = (),
) -> Identities:
    """Name the EEG channels among these labels, and tell the kinds of the others.

    `rename` maps labels to names or kinds, and goes before everything else. `types` are the
    channels' types in a format that has them. The labels of `dropped` channels help to know a net.
    """
    net = net_of([*labels, *dropped])
    types = [stated.strip().casefold() for stated in types] or [""] * len(labels)
    renamed = _renamed(labels, rename)
    notes: list[str] = []
    if net.hides_sites:
        notes.append("Labels such as C3 are positions of a numbered grid here, not 10-20 sites.")

    kinds: dict[int, OtherKind] = {}
    sites: dict[int, Derivation] = {}
    own: dict[int, Derivation] = {}
    unknown = []
    for index, label in enumerate(labels):
        if kind := _kind(label, types[index], renamed.get(index), net):
            kinds[index] = kind
        elif net.covers(label):
            if holder := net.holder(label):
                own[index] = holder
        elif (found := parse_label(label) or parse_mastoid(label)) and names_true_sites(found):
            sites[index] = found
        elif "eeg" in label.casefold() and (holder := net.holder(label)):
            own[index] = holder
        elif name := device_label(label):
            own[index] = Derivation(name, None)
        elif not rules_out_eeg(label):
            unknown.append(index)

    chosen = {
        index: _as_renamed(labels[index], sites.get(index), name, notes)
        for index, name in renamed.items()
        if index not in kinds
    }
    taken = {derivation.site for derivation in chosen.values()}
    stated = {
        index: derivation
        for index, derivation in (_with_pairs(sites, notes) | own).items()
        if index not in renamed and derivation.site not in taken
    }
    eeg = _one_channel_per_name(stated | chosen, labels, notes)
    notes += _preset_notes([eeg[index].site for index in own if index in eeg.keys() - chosen], net)

    # MNE types every channel of an EDF as EEG, so that type counts only if others were set too.
    trust_types = not (sites or own) or not set(types) <= {"eeg", *_UNTOLD_TYPES}
    numbers = spare_names({derivation.site for derivation in (stated | chosen).values()})
    for index in unknown:
        says_eeg = "eeg" in labels[index].casefold() or (trust_types and types[index] == "eeg")
        if says_eeg and index not in renamed:
            eeg[index] = Derivation(next(numbers), None)
    indices = range(len(labels))
    # Once holders are renamed to true sites, C3 is the site, and the net no longer places it.
    has_true_sites = net.hides_sites and any(map(names_true_sites, chosen.values()))
    cap = None if has_true_sites else net.cap
    return Identities([eeg.get(k) for k in indices], [kinds.get(k) for k in indices], cap, notes)


def spare_names(taken: Collection[str]) -> Iterator[str]:
    """Yield EEG, EEG2, EEG3 and so on, except the names that are taken when each is asked for."""
    names = ("EEG" if number == 1 else f"EEG{number}" for number in count(1))
    return (name for name in names if name not in taken)


def _renamed(labels: Sequence[str], rename: Mapping[str, str]) -> dict[int, str]:
    """Return the new names by index. An entry for `EEG2` also serves `EEG 2` and `EEG(sec)`."""
    spelt = [label.strip().casefold() for label in labels]
    exact = {label.strip().casefold(): name for label, name in rename.items()}
    alike = {device_label(label): name for label, name in exact.items() if label not in spelt}
    alike.pop(None, None)
    names = (exact.get(label) or alike.get(device_label(label)) for label in spelt)
    return {index: name for index, name in enumerate(names) if name}


def _kind(label: str, stated_type: str, renamed: str | None, net: Net) -> OtherKind | None:
    """Return what a channel holds if it is known not to be EEG."""
    if renamed:
        return next((kind for kind in KINDS if kind == renamed.casefold()), None)
    on_net = net.covers(label)
    # A lab may type Fp1 as EOG to find blinks with it, while its models still need Fp1.
    if not on_net and (derivation := parse_label(label)) and site(derivation.site):
        return None
    typed = next((kind for kind in KINDS if kind in stated_type.replace("ekg", "ecg")), None)
    if typed and not reports_on_a_signal(label):
        return typed
    return None if on_net else kind_of_label(label)


def _as_renamed(label: str, stated: Derivation | None, name: str, notes: list[str]) -> Derivation:
    """Return what the user says a channel is, with a warning if its label says otherwise."""
    electrode, reference = split_reference(name)
    if stated is None or str(stated) == name:
        return Derivation(electrode, reference)
    if stated.site == electrode and not reference:
        return stated
    notes.append(
        f"`{label}` is read as {name}, as `channels.rename` or the preset says, though its label "
        f"says {stated}. Unless the label is wrong, results for {name} come from another place."
    )
    return Derivation(electrode, reference)


def _with_pairs(sites: Mapping[int, Derivation], notes: list[str]) -> dict[int, Derivation]:
    """Return the derivations with each bipolar pair as one name, unless they share a reference."""
    on_scalp = [found for found in sites.values() if not is_mastoid(found.site)]
    ends = [found.reference for found in on_scalp if found.bipolar]
    references = {found.reference for found in on_scalp if not found.bipolar}
    if len(set(ends)) == 1 and len(ends) >= _COMMON_REFERENCE:
        notes.append(f"{ends[0]} is taken as the common reference.")
        references.add(ends[0])
    bare = {found.site for found in sites.values() if not found.reference}

    def is_pair(found: Derivation) -> bool:
        if is_mastoid(found.site) and is_mastoid(found.reference or ""):
            # M2-M1 is the electrode M2 only where it can re-reference sites that are against M1.
            return found.site in bare or found.reference not in references
        return found.bipolar and found.reference not in references

    return {
        index: Derivation(str(found), None) if is_pair(found) else found
        for index, found in sites.items()
    }


def _one_channel_per_name(
    found: Mapping[int, Derivation], labels: Sequence[str], notes: list[str]
) -> dict[int, Derivation]:
    """Settle each name that several channels claim, or else give it to none of them.

    Some recorders store both an electrode's input, `C3`, and what the scorer reads, `C3-M2`.
    """
    claims = defaultdict(list)
    for index in sorted(found):
        claims[found[index].site].append(index)
    settled = {}
    for name, rivals in claims.items():
        against_mastoid = [index for index in rivals if is_mastoid(found[index].reference or "")]
        if len(rivals) == 1:
            settled[rivals[0]] = found[rivals[0]]
        elif len(against_mastoid) == 1:
            winner = against_mastoid[0]
            settled[winner] = found[winner]
            notes.append(Note(f"Of the channels for {name}, `{labels[winner]}` is used."))
        else:
            listed = " and ".join(f"`{labels[index]}`" for index in rivals)
            notes.append(
                f"{listed} are each {name}, so none is used. Choose one under "
                "`channels.rename`, or export the file with distinct labels."
            )
    return settled


def _preset_notes(own_names: Sequence[str], net: Net) -> list[str]:
    """Return a note if presets know own labels that have no place on the head."""
    presets = [] if net.cap else presets_for(own_names)
    if not presets:
        return []
    listed = ", ".join(own_names[:4]) + (", ..." if len(own_names) > 4 else "")
    return [
        Note(
            f"Its labels do not say where the EEG was recorded ({listed}). If a preset fits it "
            f"({' or '.join(presets)}), set `channels.preset`. Otherwise `channels.rename` can say."
        )
    ]
