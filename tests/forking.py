"""Runs the command in a fork of a server that has loaded the libraries and kernels, to save a second each time.

Each command still has a process of its own, with its own streams, folder, environment, signal handlers and exit code.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from bbwwmem_cli.cli.main import main

_PRELOADED = [
    "bbwwmem_cli.api",
    "fontTools.subset",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "matplotlib.figure",
    "mplhep",
    "pandas",
    "pyarrow.compute",
    "scipy.optimize",
    "uproot",
]
_STREAMS = {"stdout": 1, "stderr": 2}
# Variables that start with these act as Python starts or the kernels load, which is over by the time of a fork.
_READ_AT_THE_START = ("BBWWMEM_", "HOME", "LANG", "LC_", "MPL", "NUMBA_", "PYTHON", "TMPDIR", "XDG_")
_SERVERS_ENVIRONMENT = dict(os.environ)


def is_possible():
    """Say whether a fork would now do just what a new Python would."""
    # macOS's system libraries do not survive a fork, and coverage would put every fork down to the server's first test.
    if sys.platform != "linux" or "COVERAGE_RUN" in os.environ:
        return False
    changes = os.environ.items() ^ _SERVERS_ENVIRONMENT.items()
    return not any(name.startswith(_READ_AT_THE_START) for name, _ in changes)


@functools.cache
def _server():
    """Start this process's server, which ends when its standard input is closed."""
    command = [sys.executable, "-P", __file__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen(command, env=_SERVERS_ENVIRONMENT, text=True, **pipes)
    atexit.register(server.communicate)
    return server


def run(arguments, cwd, timeout):
    """Run the command with an empty standard input, and return what `subprocess.run` would."""
    server = _server()
    with tempfile.TemporaryDirectory() as folder:
        request = {"arguments": arguments, "cwd": str(Path(cwd).resolve()), "timeout": timeout, "folder": folder}
        request["environment"] = dict(os.environ)
        print(json.dumps(request), file=server.stdin, flush=True)
        code = int(server.stdout.readline())
        if code == -signal.SIGALRM:
            raise subprocess.TimeoutExpired(arguments, timeout)
        printed = {name: Path(folder, name).read_text() for name in _STREAMS}
    return subprocess.CompletedProcess(arguments, code, **printed)


def _preload():
    """Import what most commands need, and load the kernels of the default hypotheses."""
    from bbwwmem_cli.channels.densities import processes
    from bbwwmem_cli.config.loading import load
    from bbwwmem_cli.simd.numba_internals import skip_extensions

    skip_extensions()  # as `run` does
    for name in _PRELOADED:
        importlib.import_module(name)
    for process in processes(load()):
        process.compile()
    gc.freeze()  # so that a fork's garbage collector does not copy every page


def _serve():
    """Fork for each request, and answer with the exit code. Only a fork returns, with its request."""
    for line in sys.stdin:
        child = os.fork()
        if child == 0:
            return json.loads(line)
        status = os.waitpid(child, 0)[1]
        print(os.waitstatus_to_exitcode(status), flush=True)
    sys.exit()


def _become_the_command(request):
    """Take on the streams, folder, environment and arguments of a request, and run it."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for name, descriptor in _STREAMS.items():
        os.dup2(os.open(Path(request["folder"], name), os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["environment"])
    signal.alarm(request["timeout"])
    sys.argv[1:] = request["arguments"]
    main()


if __name__ == "__main__":
    _preload()
    _become_the_command(_serve())
