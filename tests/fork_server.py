"""Fork a process for each command that `fork_client.py` sends. `forked.py` starts this server.

The server imports whatever the earlier commands have imported, so it needs no list of modules, and
loads torch only in a run that trains. It never runs the product itself: each command starts with
empty caches, and no library has a pool of busy threads at the time of the fork.
"""

import atexit
import gc
import marshal
import os
import select
import socket
import sys
import sysconfig
import threading
import traceback
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from shortcuts import short_power_simulation

PROGRAMS = ("hypnomark", "dvc")
KILL_AT = "HYPNOMARK_TEST_KILL_AT"
"""The variable that ends a command, with no clean-up, just before that many changes to files."""
KILLED = 137
# BentoML reads its settings from the environment when it is imported.
_NEVER_PRELOADED = ("bentoml", "_bentoml", "hypnomark.service")


@dataclass
class _RunningCommand:
    pid: int
    connection: socket.socket
    pipe: int
    """The process holds the other end, so this one becomes readable when the process ends."""

    def fileno(self):
        return self.pipe

    def report_exit(self):
        """Send the exit code once the process is gone, as DVC takes a zombie's lock for held."""
        code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        os.close(self.pipe)
        with self.connection, suppress(BrokenPipeError):
            self.connection.sendall(str(code).encode())


def serve(folder):
    """Accept commands until standard input is closed."""
    gc.disable()
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(folder / "socket"))
    listener.listen()
    print("ready", flush=True)
    initial_env = dict(os.environ)
    import_module("hypnomark")  # It switches the libraries' telemetry off.
    running = []
    with (folder / "imports").open("w+") as imports:
        while True:
            ready = select.select([sys.stdin, listener, *running], [], [])[0]
            if sys.stdin in ready:
                return
            for command in [command for command in running if command in ready]:
                command.report_exit()
                running.remove(command)
            if listener in ready:
                _preload(imports.read().split())
                set_by_imports = dict(os.environ.items() - initial_env.items())
                connection = listener.accept()[0]
                watched_end, held_end = os.pipe()
                if (pid := os.fork()) == 0:
                    listener.close()
                    for command in running:
                        command.connection.close()
                    _run_command(connection, folder, set_by_imports)
                os.close(held_end)
                running.append(_RunningCommand(pid, connection, watched_end))


def _preload(modules):
    for name in modules:
        if not name.startswith(_NEVER_PRELOADED):
            with suppress(Exception):  # A command that needs the module will report the fault.
                import_module(name)
    sys.stdout.flush()
    gc.freeze()


def _run_command(connection, folder, set_by_imports):
    """Take over the client's streams, folder and environment, and run its command. Never return."""
    try:
        for target, descriptor in enumerate(socket.recv_fds(connection, 1, 3)[1]):
            os.dup2(descriptor, target)
            os.close(descriptor)
        with connection.makefile("rb") as stream:
            (program, *arguments), cwd, env = marshal.load(stream)
        threading.Thread(target=_end_with_client, args=[connection], daemon=True).start()
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(set_by_imports | env)
        sys.argv = [str(Path(sysconfig.get_path("scripts"), program)), *arguments]
        if kill_at := os.environ.pop(KILL_AT, None):
            _die_at_change(int(kill_at))
        preloaded = set(sys.modules)
        gc.enable()
        with short_power_simulation() if arguments == ["step", "train"] else nullcontext():
            code = _exit_code_of(program)
        with (folder / "imports").open("a") as imports:
            imports.write("".join(f"{name}\n" for name in [*sys.modules] if name not in preloaded))
        # What Python does at its exit, but for the slow freeing of every object.
        threading._shutdown()
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _exit_code_of(program):
    try:
        return import_module(f"{program}.cli").main() or 0
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1


def _end_with_client(connection):
    connection.recv(1)
    os._exit(1)


def _die_at_change(count):
    def watch(event, _):
        nonlocal count
        if event in ("os.rename", "os.remove", "os.link"):
            count -= 1
            if count <= 0:
                os._exit(KILLED)

    sys.addaudithook(watch)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
