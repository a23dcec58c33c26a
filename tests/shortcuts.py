"""Work that the tests' studies do less of, because no parameter controls it."""

from contextlib import contextmanager
from functools import partial
from unittest import mock


@contextmanager
def short_power_simulation():
    """Simulate two markers for the report's detectable effect.

    The full simulation takes longer than the training of a small study.
    """
    from hypnomark.evaluation import power

    with mock.patch.object(power, "detectable", partial(power.detectable, draws=2)):
        yield
