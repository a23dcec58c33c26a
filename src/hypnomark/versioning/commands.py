"""Call git and DVC in a study."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.study import Study

UNTRACKED = "untracked"
_VERSION = re.compile(r"\bmd5: *(\w+\.dir)")
_HISTORY = ("--format=", "--root", "--full-history", "-m", "--no-color")
"""Makes `git log` show every change to a file, also in merges, whatever the user's settings."""


def git(study: Study, *arguments: str, check: bool = True) -> str | None:
    """Run git and return its output, or None if it fails and `check` is off."""
    if shutil.which("git") is None:
        raise HypnomarkError("git is not on the PATH, and a study is a git repository. Install it.")
    done = subprocess.run(
        ["git", *arguments], cwd=study.root, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode and check:
        raise HypnomarkError(f"{study.root}: `git {' '.join(arguments)}` failed.\n{done.stderr}")
    return None if done.returncode else done.stdout.strip()


def dvc(study: Study, *arguments: str, check: bool = True) -> None:
    """Run the DVC that is installed beside hypnomark, with its output on standard error."""
    command = [sys.executable, "-m", "dvc", *arguments]
    if subprocess.run(command, cwd=study.root, stdout=sys.__stderr__).returncode and check:
        raise HypnomarkError(
            f"{study.root}: `dvc {' '.join(arguments)}` failed for the reason above. "
            "Nothing is lost: mend that, and run it again."
        )


def has_remote(study: Study) -> bool:
    """Return whether the study has a default DVC remote."""
    command = [sys.executable, "-m", "dvc", "config", "core.remote"]
    return not subprocess.run(command, cwd=study.root, capture_output=True).returncode


def git_commit(study: Study) -> str | None:
    """Return the hash of the current commit, or None if there is none."""
    return git(study, "rev-parse", "--verify", "HEAD", check=False)


def data_hash(study: Study) -> str:
    """Return DVC's hash of the vault, as data.dvc states it."""
    if not study.pointer.is_file():
        return UNTRACKED
    if (version := hash_in(study.pointer.read_text("utf-8"))) is None:
        raise HypnomarkError(
            f"{study.pointer}: it names two versions of the data, or none. After a conflict in "
            "git, `hypnomark merge` joins both. Otherwise restore the file with git."
        )
    return version


def hash_in(pointer: str | None) -> str | None:
    """Return the version that the text of a data.dvc names, or None unless it names just one."""
    versions = _VERSION.findall(pointer or "")
    return versions[0] if len(versions) == 1 else None


def version_at(study: Study, revision: str) -> str | None:
    """Return the version of the data that a git revision names. `""` is what is staged."""
    return hash_in(git(study, "show", f"{revision}:./{study.pointer.name}", check=False))


def committed_versions(study: Study, *revisions: str) -> set[str]:
    """Return each version of the data that these revisions or their ancestors have named."""
    changes = git(study, "log", "--patch", *_HISTORY, *revisions, "--", "data.dvc", check=False)
    return set(_VERSION.findall(changes or ""))


def committed_texts(study: Study, paths: Sequence[str], *revisions: str) -> list[str]:
    """Return each content that these files have had in these revisions or their ancestors."""
    listing = ("log", "--raw", "--no-abbrev", *_HISTORY, *revisions, "--", *paths)
    changes = git(study, *listing, check=False) or ""
    blobs = set(re.findall(r"(?m)^:\d+ \d+ \w+ (\w+) [AM]", changes))
    return [git(study, "cat-file", "blob", blob) or "" for blob in sorted(blobs)]


@dataclass(frozen=True)
class CommittedFile:
    """A file as one commit held it."""

    commit: str
    time: datetime
    text: str
    is_cut_off: bool
    """Whether a shallow clone lacks the commit's parents, which may have held the same."""


def file_history(study: Study, name: str) -> list[CommittedFile]:
    """Return a file as each commit up to HEAD changed it, oldest first. Without git, none."""
    if shutil.which("git") is None:
        return []
    options = ("--reverse", "--date-order", "--no-show-signature", "--format=%H %cI %P")
    listing = git(study, "log", *options, "--", name, check=False) or ""
    is_shallow = git(study, "rev-parse", "--is-shallow-repository", check=False) == "true"
    versions = []
    for line in listing.splitlines():
        commit, time, *parents = line.split()
        text = git(study, "show", f"{commit}:./{name}", check=False) or ""
        is_cut_off = is_shallow and not parents
        versions.append(CommittedFile(commit, datetime.fromisoformat(time), text, is_cut_off))
    return versions


def in_experiment() -> bool:
    """Return whether `dvc exp run` started this stage."""
    return "DVC_EXP_BASELINE_REV" in os.environ
