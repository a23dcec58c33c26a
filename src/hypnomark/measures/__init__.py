"""What sleep researchers read from a night: spectra, spindles, slow waves and architecture.

Each family is one file with a function `measure`, and `MEASURES` to describe what that gives.
"""

from hypnomark.measures.meter import MEASURES, Meter
from hypnomark.measures.values import Measure, Values, pooled

__all__ = ["MEASURES", "Measure", "Meter", "Values", "pooled"]
