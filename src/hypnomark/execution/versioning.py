"""Call git and DVC in a study."""

import os
import shutil
import subprocess
import sys

from ruamel.yaml import YAML

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.study import Study


def git(study: Study, *arguments: str, check: bool = True) -> str | None:
    """Git's output, or None if it fails and `check` is off."""
    if shutil.which("git") is None:
        raise HypnomarkError("git is not on the PATH, and a study is a git repository. Install it.")
    done = subprocess.run(
        ["git", *arguments], cwd=study.root, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode and check:
        raise HypnomarkError(f"{study.root}: `git {' '.join(arguments)}` failed.\n{done.stderr}")
    return None if done.returncode else done.stdout.strip()


def dvc(study: Study, *arguments: str, check: bool = True) -> None:
    """The DVC that is installed beside hypnomark, with its output on standard error."""
    command = [sys.executable, "-m", "dvc", *arguments]
    if subprocess.run(command, cwd=study.root, stdout=sys.__stderr__).returncode and check:
        raise HypnomarkError(
            f"{study.root}: `dvc {' '.join(arguments)}` failed for the reason above. "
            "Nothing is lost: mend that, and run it again."
        )


def has_remote(study: Study) -> bool:
    command = [sys.executable, "-m", "dvc", "config", "core.remote"]
    return not subprocess.run(command, cwd=study.root, capture_output=True).returncode


def track_data(study: Study) -> None:
    """Point data.dvc at the vault as it is now."""
    dvc(study, "add", "--quiet", "--no-relink", study.data.name)


def git_commit(study: Study) -> str | None:
    return git(study, "rev-parse", "--verify", "HEAD", check=False)


def data_hash(study: Study) -> str:
    """DVC's hash of the vault."""
    pointer = study.root / "data.dvc"
    if not pointer.is_file():
        return "untracked"
    return str(YAML(typ="safe").load(pointer)["outs"][0]["md5"])


def in_experiment() -> bool:
    """Whether `dvc exp run` started this stage."""
    return "DVC_EXP_BASELINE_REV" in os.environ
