"""Pass a job to the preloader. Every job starts here, so this imports next to nothing."""

import json
import os
import socket
import sys

ADDRESS_VARIABLE = "MFDR_PRELOADER"
STANDARD_STREAMS = (0, 1, 2)
ACCEPTED = b"+"


def hand_over(threads: int, log: str) -> int | None:
    """The job's exit status, or None if no preloader took it."""
    if not (address := os.environ.get(ADDRESS_VARIABLE)):
        return None
    request = {"threads": threads, "log": log, "directory": os.getcwd(), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\n"], STANDARD_STREAMS)
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != ACCEPTED:
                return None
        except OSError:
            return None
        if status := connection.recv(1):
            return status[0]
    print("The job was stopped before it finished, perhaps for lack of memory.", file=sys.stderr, flush=True)
    return 1
