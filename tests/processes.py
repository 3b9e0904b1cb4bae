"""Real processes for the tests: runs that can be killed, and servers on loopback."""

import contextlib
import socket
import subprocess
import sys
import time

import xarray as xr

import lotsweep as ls

SWEEP = """
base = "paper"
outputs = ["profit", "case_cycle_years"]
[axes]
h = { start = 2.5, stop = 7.5, num = 23 }
D = { start = 1e4, stop = 2e5, num = 19 }
M = { start = 0, stop = 60, step = 5 }
"""

# The command line, with small blocks. It signals itself at a given write, so that a seed fixes
# the moment; the other thread is then anywhere in its own work.
_COMMAND = """
import itertools, os, sys
from lotsweep.cli.main import main
from lotsweep.store.filesystems import folder, s3
from lotsweep.sweep import running

running.BLOCK_POINTS, running.CHUNK_POINTS = 150, 100
moment, signal = int(sys.argv.pop(1)), int(sys.argv.pop(1))
writes = itertools.count()

def signalling(write):
    def wrapped(*arguments):
        if next(writes) == moment:
            os.kill(os.getpid(), signal)
        return write(*arguments)
    return wrapped

folder.Path.replace = signalling(folder.Path.replace)
s3.S3Folder.write_all = signalling(s3.S3Folder.write_all)
main()
"""


def lotsweep(*arguments, moment=-1, signal=0, **options):
    command = [sys.executable, "-c", _COMMAND, *map(str, (moment, int(signal), *arguments))]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes, **options)


def finish(process):
    output, errors = process.communicate(timeout=180)
    return process.returncode, output, errors


def assert_whole(store, sweep_file, **options):
    """The store is sound, and holds the very bits of an unbroken run."""
    assert ls.verify(store, **options)
    stored, expected = (
        ls.open_sweep(store, **options).load(),
        ls.Sweep.from_file(sweep_file).compute(),
    )
    xr.testing.assert_identical(stored, expected)
    for name in expected.data_vars:
        assert stored[name].values.tobytes() == expected[name].values.tobytes()


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [one.getsockname()[1] for one in sockets]


@contextlib.contextmanager
def serving(*command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), **quiet, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
