"""What earlier releases offered. Never change a list: a release adds one."""

from pathlib import Path

import pytest
from interface import interface

RELEASED = sorted(Path(__file__).parent.glob("interface-*.txt"))


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_every_command_flag_route_field_parameter_and_name_is_still_there(release):
    assert sorted(set(release.read_text("utf-8").splitlines()) - interface()) == []
