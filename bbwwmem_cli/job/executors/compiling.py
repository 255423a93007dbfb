"""Other cores help to compile. They only fill the cache, so a helper that fails costs nothing but time."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator

from ...channels.densities import processes
from ...config.schema import Config
from ...hypotheses.process import Process
from ...integration import qmc
from ...simd import cache

_MOST_HELPERS = 3  # Each takes some hundred MB.


def _start_helper() -> subprocess.Popen[bytes]:
    """Start this module as a silent process, which waits for its arguments on standard input."""
    return subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


@contextlib.contextmanager
def helpers(config: Config, with_followers: bool, jobs: int) -> Iterator[None]:
    """Let up to `jobs` − 1 processes help to compile until the block ends. They start only if a kernel is missing."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        with contextlib.suppress(OSError):
            count = min(jobs - 1, _MOST_HELPERS, len(processes(config)))
            for number in range(count):
                helper = _start_helper()
                started.append(helper)
                assert helper.stdin
                with helper.stdin as stream:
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
    """Compile from the last hypothesis to the first, to meet the job itself halfway.

    Helper 0 begins with the kernel that all hypotheses share. Helper 1 begins with the last hypothesis, and helper 2
    with the hypothesis before that.
    """
    hypotheses = processes(config)
    if number == 0 and isinstance(hypotheses[0], Process):
        qmc.compile_kernel(hypotheses[0].task, hypotheses[0].term_type)
    skipped = max(number - 1, 0)
    for process in hypotheses[::-1][skipped:]:
        process.compile(with_followers)


if __name__ == "__main__":
    _help(*pickle.load(sys.stdin.buffer))
