"""Set a new study's electrodes and rate from the recordings of its first ingest."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hypnomark.core.recording import Channel
from hypnomark.errors import InputError
from hypnomark.foundation.study import Study
from hypnomark.params import Params, parse_params
from hypnomark.reading.census import ladder
from hypnomark.reading.source import ReadOptions
from hypnomark.studies.sources import Found
from hypnomark.studies.yaml_merge import load, with_values
from hypnomark.validation.contract import AUTO, FROM_THE_FILES, Contract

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


def headers_of(recordings: Sequence[Found], options: ReadOptions) -> Iterator[Sequence[Channel]]:
    """Yield the channels of an evenly spread sample of the recordings.

    One that cannot be read is skipped here. The ingest refuses it later, with its reason.
    """
    step = max(1, math.ceil(len(recordings) / _MOST_READ))
    for file in recordings[::step]:
        with suppress(InputError):
            yield file.read(replace(options, headers_only=True)).channels


def choose(
    study: Study, contract: Contract, keys: Sequence[str], headers: Iterable[Sequence[Channel]]
) -> ChosenContract | None:
    """Set these keys of the contract to what most of the recordings can meet.

    Return None if no recording could be used, so that a failed ingest decides nothing.
    """
    recordings = [_usable_rates(channels, contract.min_sfreq) for channels in headers]
    electrodes = _common_electrodes(recordings) if "electrodes" in keys else contract.electrodes
    complete = [rates for rates in recordings if rates.keys() >= set(electrodes)]
    if not electrodes or not complete:
        return None
    slowest = [min(rates[name] for name in electrodes) for rates in complete]
    reached_by_most = sorted(slowest, reverse=True)[_most_of(len(slowest)) - 1]
    sfreq = float(f"{reached_by_most:.6g}")
    chosen = {"electrodes": electrodes, "sfreq": int(sfreq) if sfreq.is_integer() else sfreq}
    text = study.params.read_text("utf-8-sig")
    text = with_values(text, {("contract", key): chosen[key] for key in keys})
    params = parse_params(text, str(study.params))
    assert isinstance(params, Params)
    message = (
        f"The contract is set from these recordings, in params.yaml: {', '.join(electrodes)} at "
        f"{params.contract.sfreq:g} Hz."
    )
    if len(electrodes) == 1 and "band_power" in params.features.sets:
        message += " One electrode has no coherence, so the networks read its band power."
    return ChosenContract(params, text, message)


def _usable_rates(channels: Sequence[Channel], min_sfreq: float) -> dict[str, float]:
    """Return the rate of each electrode that is sampled fast enough."""
    return {
        channel.electrode: channel.sfreq
        for channel in channels
        if channel.electrode and channel.sfreq >= min_sfreq
    }


def _common_electrodes(recordings: Sequence[dict[str, float]]) -> tuple[str, ...]:
    """Return the largest set of electrodes that most of the recordings have."""
    counts = Counter(frozenset(rates) for rates in recordings if rates)
    for candidate in ladder(counts):
        if candidate.recordings >= _most_of(counts.total()):
            return candidate.channels
    return ()


def _most_of(count: int) -> int:
    """Return the count without its exceptions: up to a quarter, or one of three."""
    exceptions = 1 if count == 3 else count // 4
    return count - exceptions
