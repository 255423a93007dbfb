"""Spreads chunks over this machine's cores, with the results in order and few in memory."""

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
    """Yield, as text, each number of cores that a batch system or a container may state, the most trusted first."""
    with contextlib.suppress(OSError, KeyError):
        machine_ad = Path(os.environ["_CONDOR_MACHINE_AD"]).read_text(errors="replace")
        for line in machine_ad.splitlines():
            name, _, value = line.partition("=")
            if name.strip() == "Cpus":
                yield value.strip()
    for variable in _ALLOWANCES:
        yield os.environ.get(variable, "")
    with contextlib.suppress(OSError, ValueError):  # a container's quota
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        yield str(max(int(quota) // int(period), 1))


def default_jobs() -> int:
    """Return the number of cores to use: the batch slot's allowance if there is one, and otherwise all."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)
    for text in _stated_allowances():
        if text.isdecimal() and int(text) > 0:
            return min(int(text), available)
    return available


def map_on_cores(work: Callable[[_Task], _Result], tasks: Iterator[_Task], jobs: int) -> Generator[_Result, None, None]:
    """Yield the result of `work` for each task, in order, from `jobs` threads.

    The threads also take turns to read the tasks, so that `jobs` cores do everything but the writing.
    """
    if jobs == 1:
        yield from map(work, tasks)
        return
    lock = threading.Lock()
    numbers = itertools.count()

    def take_one() -> tuple[int, list[_Result]]:
        """Read the next task and do it. Return its number, and a list of its result that is empty if none was left."""
        with lock:
            number = next(numbers)
            taken = list(itertools.islice(tasks, 1))
        return number, [work(task) for task in taken]

    pool = ThreadPoolExecutor(jobs)
    try:
        window = 2 * jobs + 2  # enough that no thread waits while a result is written
        running: deque[Future[tuple[int, list[_Result]]]] = deque(pool.submit(take_one) for _ in range(window))
        finished: dict[int, list[_Result]] = {}
        for number in itertools.count():
            while number not in finished:
                finished_number, results = running.popleft().result()
                finished[finished_number] = results
            results = finished.pop(number)
            if not results:
                # A reader that failed looks, to the next thread, like one that has ended.
                for future in running:
                    future.result()
                return
            running.append(pool.submit(take_one))
            yield results[0]
    finally:
        pool.shutdown(cancel_futures=True)
