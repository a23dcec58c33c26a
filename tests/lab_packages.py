"""Install a lab's package of plug-ins by putting a folder on the path, as an editable one is."""

import re
import sys
import tomllib
from dataclasses import dataclass
from importlib import invalidate_caches
from pathlib import Path

import pytest

from hypnomark.plugins import installed

PAGE = (Path(__file__).parents[1] / "docs" / "plugins.md").read_text()


def example(language):
    """Return the page's one block of code in this language."""
    (block,) = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return block


@dataclass
class LabPackage:
    folder: Path

    @property
    def source(self):
        return self.folder / "ourlab" / "__init__.py"

    def install(self, code, measures=(), learners=()):
        """Install `code`, with an entry point for each named function."""
        groups = {"hypnomark.measures": measures, "hypnomark.learners": learners}
        entries = {group: {x: f"ourlab:{x}" for x in names} for group, names in groups.items()}
        header = "import numpy as np\nfrom hypnomark import plugins\n"
        self.install_project(header + code, {"name": "ourlab", "entry-points": entries})

    def install_example(self):
        self.install_project(example("python"), tomllib.loads(example("toml"))["project"])

    def install_project(self, code, project):
        self.source.parent.mkdir(exist_ok=True)
        self.source.write_text(code)
        info = self.folder / f"{project['name']}-1.0.dist-info"
        info.mkdir(exist_ok=True)
        lines = ["Metadata-Version: 2.1", f"Name: {project['name']}", "Version: 1.0"]
        lines += [f"Requires-Dist: {name}" for name in project.get("dependencies", ())]
        (info / "METADATA").write_text("\n".join(lines))
        lines = []
        for group, entries in project["entry-points"].items():
            lines += [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        restart()

    def edit(self, old, new):
        assert old in self.source.read_text()
        self.source.write_text(self.source.read_text().replace(old, new))
        restart()

    def uninstall(self):
        sys.path.remove(str(self.folder))
        restart()


def restart():
    """Forget what this process has loaded, as a new command would."""
    installed.load.cache_clear()
    installed._entry_points.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "ourlab"]:
        del sys.modules[name]
    invalidate_caches()


@pytest.fixture
def package(tmp_path, monkeypatch):
    (folder := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # An edit may come within the second.
    yield LabPackage(folder)
    restart()
