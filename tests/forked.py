"""Run `hypnomark` and `dvc` in processes that are forked from one which has done their imports.

Each command still has a process, a folder and an environment of its own, and can be killed. It
only skips the seconds that the imports take. `launchers` returns a folder of stand-ins for the two
programs, which hand their command to `fork_server.py`.
"""

import atexit
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import fork_client
import fork_server
from fork_server import KILL_AT, KILLED, PROGRAMS

__all__ = ["KILLED", "KILL_AT", "can_run", "launchers"]


def can_run(program, env):
    """Return whether a forked process can stand in for this program with these extra variables."""
    read_at_start = any(name.startswith("PYTHON") for name in env)
    return program in PROGRAMS and hasattr(os, "fork") and not read_at_start


@cache
def launchers():
    """Start the fork server, and return the folder with its `hypnomark` and `dvc`."""
    folder = Path(tempfile.mkdtemp(prefix="forked-"))  # A socket's path must be short.
    for program in PROGRAMS:
        command = [sys.executable, "-IS", fork_client.__file__, str(folder / "socket"), program]
        (folder / program).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (folder / program).chmod(0o755)
    # The first test's key, registry and cloud must not outlast it in some library's globals.
    env = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("HYPNOMARK_", "MLFLOW_", "AWS_"))
    }
    server = subprocess.Popen(
        [sys.executable, fork_server.__file__, folder],
        cwd=folder,
        env=env,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    atexit.register(shutil.rmtree, folder)
    atexit.register(server.communicate)  # This closes its input, at which it ends.
    assert server.stdout.readline() == b"ready\n", server.communicate()[0]
    return folder
