"""A simulated cohort with known effects: in memory, or on disk as a lab would hold it."""

from hypnomark.simulation.cohort import Cohort, Person
from hypnomark.simulation.effects import PLANTED, Effect
from hypnomark.simulation.folder import MANIFEST, SHEET, write_cohort
from hypnomark.simulation.markers import MARKERS, Marker
from hypnomark.simulation.spectra import SFREQ, STAGES

__all__ = [
    "MANIFEST",
    "MARKERS",
    "PLANTED",
    "SFREQ",
    "SHEET",
    "STAGES",
    "Cohort",
    "Effect",
    "Marker",
    "Person",
    "write_cohort",
]
