"""Set a new study's electrodes and rate from the recordings of its first ingest."""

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
class Choice:
    params: Params
    text: str
    """Of params.yaml."""
    message: str


def undecided(study: Study) -> list[str]:
    stated = (load(study.params.read_text("utf-8-sig")) or {}).get("contract") or {}
    return [key for key in FROM_THE_FILES if stated.get(key) == AUTO]


def headers_of(recordings: Sequence[Found], options: ReadOptions) -> Iterator[Sequence[Channel]]:
    """Of some, evenly spread. One that cannot be read is refused later, with its reason."""
    for found in recordings[:: -(-len(recordings) // _MOST_READ) or 1]:
        with suppress(InputError):
            yield found.read(replace(options, headers_only=True)).channels


def choose(
    study: Study, contract: Contract, keys: Sequence[str], headers: Iterable[Sequence[Channel]]
) -> Choice | None:
    """None if no recording could be used, so that a failed try decides nothing."""
    rates = [
        {c.electrode: c.sfreq for c in own if c.electrode and c.sfreq >= contract.min_sfreq}
        for own in headers
    ]
    electrodes = contract.electrodes
    if "electrodes" in keys:
        sets = Counter(frozenset(own) for own in rates if own)
        enough = (x for x in ladder(sets) if x.recordings >= _most_of(sets.total()))
        electrodes = next((x.channels for x in enough), ())
    if not electrodes or not (having := [own for own in rates if own.keys() >= set(electrodes)]):
        return None
    slowest = [min(own[name] for name in electrodes) for own in having]
    sfreq = float(f"{sorted(slowest, reverse=True)[_most_of(len(slowest)) - 1]:.6g}")
    found = {"electrodes": electrodes, "sfreq": int(sfreq) if sfreq.is_integer() else sfreq}
    text = study.params.read_text("utf-8-sig")
    text = with_values(text, {("contract", key): found[key] for key in keys})
    params = parse_params(text, str(study.params))
    assert isinstance(params, Params)
    message = (
        f"The contract is set from these recordings, in params.yaml: {', '.join(electrodes)} at "
        f"{params.contract.sfreq:g} Hz."
    )
    if not electrodes[1:] and "band_power" in params.features.sets:
        message += " One electrode has no coherence, so the networks read its band power."
    return Choice(params, text, message)


def _most_of(count: int) -> int:
    """All but the odd ones: up to a quarter, or one of three."""
    return count - max(count // 4, count > 2)
