"""Have `fork_server.py` run a command as if it were this process: SOCKET PROGRAM [ARGUMENT ...].

It starts once for every command, so it imports as little as it can.
"""

import marshal
import os
import socket
import sys


def main(address, *command):
    request = (command, os.getcwd(), dict(os.environ))  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        socket.send_fds(connection, [b"."], [0, 1, 2])
        connection.sendall(marshal.dumps(request))
        exit_code = connection.makefile("rb").read()
    if not exit_code:
        raise RuntimeError(f"The fork server ended during {command}.")
    sys.exit(int(exit_code))


if __name__ == "__main__":
    main(*sys.argv[1:])
