"""Run `hypnomark` and `dvc` in processes that are forked from one which has imported them.

Each command still has a process, a folder and an environment of its own, and can be killed. It
only skips the seconds that the imports take.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

KILLED = 137
_PRELOADED = [
    "hypnomark.cli",
    "hypnomark.studies.encryption",
    "hypnomark.studies.ingest",
    "hypnomark.studies.merge",
    "hypnomark.studies.purge",
    "dvc.cli.parser",
    "dvc.repo.add",
    "dvc.repo.checkout",
    "dvc.repo.fetch",
    "dvc.repo.index",
    "dvc.repo.push",
    "dvc.output",
    "scmrepo.git.backend.dulwich",
    "scmrepo.git.backend.pygit2",
    "pygit2",
]


def run(program, *arguments, cwd, env=None, kill_at=None):
    """`kill_at` ends the process, with no clean-up, just before that many changes to files."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    command = [program, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        settings = (command, cwd, os.environ | (env or {}), outputs, kill_at)
        process = context.Process(target=_main, args=settings)
        process.start()
        process.join(600)
        process.kill()
        stdout, stderr = (path.read_text("utf-8") for path in outputs)
    done = subprocess.CompletedProcess(command, process.exitcode, stdout, stderr)
    done.output = stdout + stderr
    return done


def _main(command, cwd, env, outputs, kill_at):
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    if kill_at is not None:
        _die_at_change(kill_at)
    if command[0] == "dvc":
        from dvc.cli import main

        sys.exit(main(command[1:]))
    from hypnomark.cli import main

    main()


def _die_at_change(count):
    def watch(event, _):
        nonlocal count
        if event in ("os.rename", "os.remove", "os.link"):
            count -= 1
            if count <= 0:
                os._exit(KILLED)

    sys.addaudithook(watch)
