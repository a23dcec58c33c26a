"""Call git and DVC in a study."""

import os
import re
import shutil
import subprocess
import sys

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.study import Study

UNTRACKED = "untracked"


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


def git_commit(study: Study) -> str | None:
    return git(study, "rev-parse", "--verify", "HEAD", check=False)


def data_hash(study: Study) -> str:
    """DVC's hash of the vault."""
    if not study.pointer.is_file():
        return UNTRACKED
    if (found := hash_in(study.pointer.read_text("utf-8"))) is None:
        raise HypnomarkError(
            f"{study.pointer}: it names two versions of the data, or none. After a conflict in "
            "git, `hypnomark merge` joins both. Otherwise restore the file with git."
        )
    return found


def hash_in(pointer: str | None) -> str | None:
    found = re.findall(r"\bmd5: *(\w+\.dir)", pointer or "")
    return found[0] if len(found) == 1 else None


def was_committed(study: Study, version: str) -> bool:
    """Whether a commit's data.dvc has ever named it."""
    search = ("log", "-1", "-m", "--full-history", "--format=%h", f"-S{version}")
    where = ("HEAD", "--branches", "--remotes", "--tags", "--", study.pointer.name)
    return bool(git(study, *search, *where, check=False))


def in_experiment() -> bool:
    """Whether `dvc exp run` started this stage."""
    return "DVC_EXP_BASELINE_REV" in os.environ
