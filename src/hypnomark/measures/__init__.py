"""What sleep researchers read from a night: its EEG, its architecture, breathing and the heart.

Each family is one file with a function `measure`, and `MEASURES` to describe what that gives.
`families` lists them.
"""

from hypnomark.measures.families import MEASURES, measure_named
from hypnomark.measures.meter import Meter
from hypnomark.measures.values import Measure, Values, pooled

__all__ = ["MEASURES", "Measure", "Meter", "Values", "measure_named", "pooled"]
