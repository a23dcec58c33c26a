"""What validation found, in counts alone."""

from hypnomark.foundation.schema import Record


class ValidationSummary(Record):
    """The counts of epochs that validation kept and set aside."""

    recordings: int
    epochs: int
    kept: int
    not_scored: int
    """Sound epochs to which their hypnogram gives no stage."""
    resampled: int
    automatic: int = 0
    """Kept epochs whose stage came from a stager."""
    with_events: int = 0
    """Those of `set_aside` that `contract.exclude_events` left out."""
    set_aside: dict[str, int]
    """Reason -> epochs, each counted under the first rule that it breaks."""
    bad_electrodes: dict[str, int] = {}
    """Electrode -> epochs set aside on its account."""


class TableSummary(Record):
    """The rows and columns of a feature table that validation kept and set aside."""

    rows: int
    without_results: int = 0
    """Further rows, whose people the results sheet does not list."""
    kept: int
    columns: int
    set_aside: dict[str, int]
    """Reason -> rows."""
    columns_set_aside: dict[str, str]
    """Column -> reason."""
