"""What validation found, in counts alone."""

from hypnomark.schema import Record


class ValidationSummary(Record):
    recordings: int
    epochs: int
    kept: int
    not_scored: int
    """Sound epochs to which their hypnogram gives no stage."""
    resampled: int
    set_aside: dict[str, int]
    """Reason -> epochs, each counted under the first rule that it breaks."""
    bad_electrodes: dict[str, int] = {}
    """Electrode -> epochs set aside on its account."""
