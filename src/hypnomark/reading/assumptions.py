"""The warning that a reader gives when it has to assume how a matrix is laid out."""

from hypnomark.errors import Doubt


class AssumedLayout(Doubt):
    """A warning that a file states no sampling rate or no channel order, so that one was assumed.

    Prediction waives it for a matrix that has exactly the shape of the model's epoch.
    """
