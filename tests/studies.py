"""Drive the installed commands as a user does."""

import json
import os
import re
import subprocess
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path

SCRIPTS = Path(sysconfig.get_path("scripts"))


@dataclass
class Terminal:
    """A shell in a study. The scripts' folder is not on its PATH, as when no venv is active."""

    folder: Path
    scripts: Path = SCRIPTS
    env: dict = field(default_factory=dict)

    def run(self, program, *arguments, ok=True, **env):
        who = {f"GIT_{r}_{k}": "test" for r in ("AUTHOR", "COMMITTER") for k in ("NAME", "EMAIL")}
        done = subprocess.run(
            [self.scripts / program if program != "git" else program, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | who | self.env | env,
            capture_output=True,
            text=True,
            timeout=600,
        )
        done.output = done.stdout + done.stderr
        assert (done.returncode == 0) == ok, done.output
        assert "Traceback" not in done.output, done.output
        return done

    def json(self, *arguments):
        return json.loads(self.run("hypnomark", *arguments, "--json").stdout)

    def repro(self, *arguments):
        """The stages that ran."""
        self.last = self.run("dvc", "repro", *arguments).output
        return re.findall(r"Running stage '(\w+)'", self.last)

    def stale(self):
        """The stages whose own inputs have changed."""
        return set(json.loads(self.run("dvc", "status", "--json").stdout))

    def edit_params(self, old, new):
        path = self.folder / "params.yaml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))


def new_study(folder, *options, **settings):
    Terminal(folder.parent, **settings).run("hypnomark", "init", folder, *options)
    return Terminal(folder, **settings)
