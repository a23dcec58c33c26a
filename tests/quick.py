"""Which tests `pytest --quick` runs: those that need no pipeline run, server or browser.

The helpers that start one of those call `skip_if_quick`, so a new test needs no label. The marker
`long` leaves out a test that is slow for another reason, or whose preparation is.
"""

import pytest

LONG_FIXTURES = {"trained", "real_data"}
enabled = False


def is_long(item):
    return bool(item.get_closest_marker("long") or LONG_FIXTURES.intersection(item.fixturenames))


def skip_if_quick(need):
    if enabled:
        pytest.skip(f"it needs {need}, which --quick leaves out")
