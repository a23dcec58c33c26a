"""What earlier releases offered. Never change a list: a release adds one."""

from pathlib import Path

import pytest
from interface import interface, released
from packaging.version import Version

import hypnomark
from hypnomark.foundation.installation import PACKAGE

RELEASED = sorted(Path(__file__).parent.glob("interface-*.txt"))
VERSIONS = {path.stem.removeprefix("interface-") for path in RELEASED}


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_every_command_flag_route_field_parameter_and_name_is_still_there(release):
    assert sorted(released(release, columns=False) - interface()) == []


def test_every_release_has_both_its_interface_and_its_templates_frozen():
    assert {path.name for path in (PACKAGE / "studies/released").iterdir()} == VERSIONS


def test_the_version_is_above_every_frozen_release():
    """Otherwise `pip install --upgrade` would keep the old code and say nothing."""
    assert Version(hypnomark.__version__) > max(map(Version, VERSIONS))
