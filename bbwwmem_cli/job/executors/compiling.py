"""Other cores help to compile. They only fill the cache, so a helper that fails costs nothing but time."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator

from ...channels.densities import processes
from ...config.schema import Config
from ...integration import qmc
from ...simd import cache

_MOST_HELPERS = 3  # each takes some hundred MB


@contextlib.contextmanager
def helpers(config: Config, with_followers: bool, jobs: int) -> Iterator[None]:
    """They start only if a kernel is missing."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        line = [sys.executable, "-m", __name__]
        quiet = subprocess.DEVNULL
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with contextlib.suppress(OSError):
            for number in range(min(jobs - 1, _MOST_HELPERS, len(processes(config)))):
                started.append(
                    subprocess.Popen(line, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)
                )
                assert started[-1].stdin
                with started[-1].stdin as stream:
                    pickle.dump((config, with_followers, number), stream)

    cache.on_a_miss.append(start)
    try:
        yield
    finally:
        cache.on_a_miss.clear()
        for helper in started:
            helper.kill()
            helper.wait()


def _help(config: Config, with_followers: bool, number: int) -> None:
    """From the last hypothesis to the first, to meet the job itself halfway."""
    backwards = processes(config)[::-1]
    if number == 0:
        qmc.compile_kernel(backwards[-1].task, backwards[-1].term_type)
    for process in backwards[max(number - 1, 0) :]:
        process.compile(with_followers)


if __name__ == "__main__":
    _help(*pickle.load(sys.stdin.buffer))
