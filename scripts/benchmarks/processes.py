"""Runs this version or the last release in processes of their own, and times them."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inputs import EXAMPLES, write_mixture

ROOT = Path(__file__).parents[2]
LAST_RELEASE = "1a404c1"
CORES = sorted(os.sched_getaffinity(0))
# the selected events and the entries in one copy of the bundled files
COPY = 679
COPY_ENTRIES = 1140

# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_SERVE = """
import json, logging, sys, time, bbwwmem_cli
logging.disable()
for line in sys.stdin:
    request, started = json.loads(line), time.perf_counter()
    bbwwmem_cli.run(**request)
    print(time.perf_counter() - started, flush=True)
"""


def last_release(folder: Path) -> Path:
    """Return the folder of the last release's source. Python, started there, prefers it to the installed version."""
    source = folder / LAST_RELEASE
    if not source.exists():
        source.mkdir()
        archive = subprocess.check_output(["git", "archive", LAST_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    return source


def mixture(folder: Path, copies: int, only_tops: bool = False) -> Path:
    """Return a Delphes file of so many copies of the bundled entries, and write it if it is not there."""
    path = folder / f"{'tops' if only_tops else 'mixture'}_{copies}.root"
    if not path.exists():
        write_mixture(path, copies, EXAMPLES[1:] if only_tops else EXAMPLES)
    return path


def start(
    arguments: list[Any], cores: list[int], source: Path = ROOT, env: dict[str, str] | None = None
) -> subprocess.Popen[str]:
    """Start a bbwwmem command on these cores. The process prints the command's peak memory in kB."""
    pinned = ["taskset", "-c", ",".join(map(str, cores)), sys.executable]
    line = [*pinned, "-S", "-c", _MEASURE, sys.executable, "-m", "bbwwmem_cli", *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, text=True, cwd=source, env=os.environ | (env or {}))


def command(*arguments: Any, cores: int = 1, best_of: int = 1, **options: Any) -> tuple[float, float]:
    """Run a bbwwmem command, and return the seconds and the peak memory in MB of its quickest run."""
    results = []
    for _ in range(best_of):
        started = time.perf_counter()
        kilobytes = int(start(list(arguments), CORES[:cores], **options).communicate()[0])
        results.append((time.perf_counter() - started, kilobytes / 1024))
    return min(results)


class Worker:
    """A process that stays alive between runs, so that their times leave out the start-up."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin and process.stdout
        self._requests = process.stdin
        self._replies = process.stdout

    def run(self, inputs: Path, output: Path, config: list[Any], **options: Any) -> float:
        """Have the process call `bbwwmem_cli.run`, and return the seconds that it took."""
        request = {"inputs": str(inputs), "output": str(output), "config": config, "jobs": 1} | options
        print(json.dumps(request), file=self._requests, flush=True)
        return float(self._replies.readline())


@contextmanager
def worker(source: Path, cores: int = 1) -> Iterator[Worker]:
    """Yield a worker that runs the version in `source` on so many cores."""
    line = ["taskset", "-c", ",".join(map(str, CORES[:cores])), sys.executable, "-c", _SERVE]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=source) as process:
        yield Worker(process)
