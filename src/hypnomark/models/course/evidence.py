"""What is known about a course model beyond the scores that every model has."""

from hypnomark.foundation.schema import Record

COURSE = "course"
"""The kind and the stage of a course model."""


class CourseEvidence(Record):
    """The steps of a course model's gate, and what it knows of a person's level.

    In such a model's `Evidence`, every score is within nights: each night's mean is first taken out
    of the samples and of the curve. The baselines are `clock` and, if there is a scoring,
    `hypnogram`. The two classes are a sample below its night's mean, and one above.
    """

    nights: int
    samples: int
    pairing_p: float
    """Whether held-out curves follow a person's own samples better than other people's curves."""
    gain_over_clock: float
    """The share of the clock's squared error within nights that the model removes."""
    clock_p: float
    """Whether that gain holds across people."""
    level_r2: float
    """The R² of people's mean values, against the clock alone."""
    level_p: float
    knows_level: bool
    """Whether the model is validated, and is also shown to know a person's level."""
    named_in_advance: bool = False
    """Whether the relation rests on a supported hypothesis, and not on the table of courses."""
