"""Set a new study's montage and rate from the recordings of its first ingest."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hypnomark.core.electrodes import any_site, pair_of
from hypnomark.core.recording import Recording
from hypnomark.errors import InputError
from hypnomark.foundation.study import Study
from hypnomark.params import Params, parse_params
from hypnomark.reading.source import ReadOptions
from hypnomark.studies.first_montage import ChosenMontage, common_cap, most_of, shared_montage
from hypnomark.studies.sources import Found
from hypnomark.studies.yaml_merge import Merge, load, with_values
from hypnomark.validation.contract import AUTO, FROM_THE_FILES, Contract
from hypnomark.validation.references import first_names

_MOST_READ = 60


@dataclass(frozen=True)
class ChosenContract:
    """The study's parameters once the recordings have decided its contract."""

    params: Params
    text: str
    """The new content of params.yaml."""
    message: str


def undecided(study: Study) -> list[str]:
    """Return the keys of the contract that params.yaml leaves at `auto`."""
    stated = (load(study.params.read_text("utf-8-sig")) or {}).get("contract") or {}
    return [key for key in FROM_THE_FILES if stated.get(key) == AUTO]


def headers_of(recordings: Sequence[Found], options: ReadOptions) -> Iterator[Recording]:
    """Yield an evenly spread sample of the recordings.

    One that cannot be read is skipped here. The ingest refuses it later, with its reason.
    """
    step = max(1, math.ceil(len(recordings) / _MOST_READ))
    for file in recordings[::step]:
        with suppress(InputError):
            yield file.read(replace(options, headers_only=True))


def choose(
    study: Study, contract: Contract, keys: Sequence[str], headers: Iterable[Recording]
) -> ChosenContract | None:
    """Set these keys of the contract to what most of the recordings can meet.

    The references and the cap follow the electrodes, unless params.yaml states them. Return None if
    no recording could be used, so that a failed ingest decides nothing.
    """
    recordings = [_usable_channels(recording, contract.min_sfreq) for recording in headers]
    if "electrodes" in keys:
        found = shared_montage(recordings)
    elif all(any_site(name) or pair_of(name) for name in contract.electrodes):
        found = ChosenMontage(contract.electrodes)  # C3 means the site, whatever a net calls C3.
    else:
        found = ChosenMontage(contract.electrodes, cap=common_cap(recordings))
    montage: dict[str, object] = {
        "electrodes": found.electrodes,
        "references": contract.references or found.references,
        "cap": contract.cap or found.cap,
    }
    sfreq = _common_rate(recordings, contract.model_copy(update=montage))
    if sfreq is None:
        return None
    chosen = {key: value for key, value in montage.items() if value != getattr(contract, key)}
    chosen |= {key: (montage | {"sfreq": sfreq})[key] for key in keys}
    text = _with_contract(study.params.read_text("utf-8-sig"), chosen)
    params = parse_params(text, str(study.params))
    assert isinstance(params, Params)
    return ChosenContract(params, text, " ".join([*_described(params), *found.remarks]))


def _usable_channels(recording: Recording, min_sfreq: float) -> Recording:
    """Return the recording's EEG channels that are sampled fast enough, without their samples."""
    channels = tuple(x for x in recording.channels if x.electrode and x.sfreq >= min_sfreq)
    return replace(recording, channels=channels, read=lambda *_: [])


def _common_rate(recordings: Sequence[Recording], contract: Contract) -> float | None:
    """Return the rate that most recordings with the contract's electrodes reach, or None."""
    slowest = []
    for recording in map(contract.view, recordings):
        present = recording.electrodes
        if contract.electrodes and present.keys() >= set(contract.electrodes):
            slowest.append(min(recording.channels[present[x]].sfreq for x in contract.electrodes))
    if not slowest:
        return None
    reached_by_most = sorted(slowest, reverse=True)[most_of(len(slowest)) - 1]
    sfreq = float(f"{reached_by_most:.6g}")
    return int(sfreq) if sfreq.is_integer() else sfreq


def _with_contract(text: str, values: Mapping[str, object]) -> str:
    """Return params.yaml with these keys of the contract, adding those that an older one lacks."""
    if lacking := [key for key in values if key not in load(text)["contract"]]:
        text = Merge("", "contract:\n" + "".join(f"  {key}: null\n" for key in lacking)).into(text)
    return with_values(text, {("contract", key): value for key, value in values.items()})


def _described(params: Params) -> list[str]:
    """Return sentences on the contract that was set."""
    contract = params.contract
    sentences = [
        "The contract is set from these recordings, in params.yaml: "
        f"{', '.join(contract.electrodes)} at {contract.sfreq:g} Hz."
    ]
    if contract.references:
        derivations = first_names([contract.derivation(name) for name in contract.references])
        sentences.append(f"`contract.references` has them read as {derivations}.")
    if contract.cap:
        sentences.append(f"`contract.cap` places them as on MNE's {contract.cap}.")
    if len(contract.electrodes) == 1 and "band_power" in params.features.sets:
        sentences.append("One electrode has no coherence, so the networks read its band power.")
    return sentences
