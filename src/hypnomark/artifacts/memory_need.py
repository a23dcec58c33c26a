"""Whether the matrices of a contract with many electrodes will fit in an ordinary computer."""

from collections import Counter
from collections.abc import Iterable, Sequence

from hypnomark.core.stages import UNKNOWN
from hypnomark.params import Params

MOST_CHANNELS = 32
"""So many fit in `_BUDGET_BYTES` with a new study's settings, however large the cohort."""
_BUDGET_BYTES = 4e9
_LIBRARIES_BYTES = 1e9
_BYTES_PER_CELL = 4
_COPIES = 3
"""Of one night while its features are written, and of one stage while its networks train."""


def memory_warning(params: Params, stages_by_recording: Iterable[Sequence[str]]) -> str | None:
    """Return a warning if the pipeline would need over 4 GB for recordings with these epochs."""
    electrodes = len(params.contract.electrodes)
    if electrodes <= MOST_CHANNELS:
        return None
    by_stage = Counter[str]()
    longest = 0
    for stages in stages_by_recording:
        used = [stage for stage in stages if stage and stage != UNKNOWN]
        by_stage.update(used)
        longest = max(longest, len(used))
    most = params.train.max_epochs_per_stage
    read = [min(count, most or count) for count in by_stage.values()]
    epochs_held = max(_COPIES * longest, sum(read) + _COPIES * max(read, default=0))
    epoch_bytes = len(params.features.matrices()) * electrodes**2 * _BYTES_PER_CELL
    needed = _LIBRARIES_BYTES + epochs_held * epoch_bytes
    if needed <= _BUDGET_BYTES:
        return None
    return (
        f"With {electrodes} electrodes, this study needs about {needed / 1e9:.0f} GB of memory or "
        "more, as each epoch has a value for every pair. To stay within 4 GB, list at most "
        f"{MOST_CHANNELS} under `contract.electrodes`, or lower `train.max_epochs_per_stage`."
    )
