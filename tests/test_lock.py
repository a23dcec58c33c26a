import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_the_lock_has_a_version_within_each_declared_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = (line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines()[1:])
    locked = {canonicalize_name(name): version for name, version in pins}
    for text in project["dependencies"] + project["optional-dependencies"]["dev"]:
        declared = Requirement(text)
        assert "==" not in text and locked[canonicalize_name(declared.name)] in declared.specifier
