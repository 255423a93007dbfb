"""Spreading chunks over this machine's cores, with the results in order and few in memory."""

import contextlib
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Slurm, PBS, Grid Engine, LSF; then HTCondor, which sets PYTHON_CPU_COUNT and OMP_NUM_THREADS to the slot's size.
_ALLOWANCES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
    "PYTHON_CPU_COUNT",
    "OMP_NUM_THREADS",
)


def _stated_allowances() -> Iterator[str]:
    with contextlib.suppress(OSError, KeyError):
        for line in Path(os.environ["_CONDOR_MACHINE_AD"]).read_text(errors="replace").splitlines():
            name, _, value = line.partition("=")
            if name.strip() == "Cpus":
                yield value.strip()
    yield from (os.environ.get(name, "") for name in _ALLOWANCES)
    with contextlib.suppress(OSError, ValueError):  # a container's quota
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        yield str(max(int(quota) // int(period), 1))


def default_jobs() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    stated = (int(text) for text in _stated_allowances() if text.isdecimal() and int(text) > 0)
    return min(next(stated, available), available)


def map_on_cores(work: Callable[[_Task], _Result], tasks: Iterator[_Task], jobs: int) -> Generator[_Result, None, None]:
    """The threads also take turns to read the tasks, so that `jobs` cores do everything but the writing."""
    if jobs == 1:
        yield from map(work, tasks)
        return
    lock = threading.Lock()
    numbers = itertools.count()

    def take_one() -> tuple[int, list[_Result]]:
        with lock:
            number = next(numbers)
            taken = list(itertools.islice(tasks, 1))
        return number, [work(task) for task in taken]

    pool = ThreadPoolExecutor(jobs)
    try:
        running: deque[Future[tuple[int, list[_Result]]]] = deque(pool.submit(take_one) for _ in range(2 * jobs + 2))
        finished: dict[int, list[_Result]] = {}
        for number in itertools.count():
            while number not in finished:
                finished.update([running.popleft().result()])
            if not (results := finished.pop(number)):
                # A reader that failed looks, to the next thread, like one that has ended.
                for future in running:
                    future.result()
                return
            running.append(pool.submit(take_one))
            yield results[0]
    finally:
        pool.shutdown(cancel_futures=True)
