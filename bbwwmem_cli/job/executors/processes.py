"""Spreads tasks over forked processes, which read and select in parallel where Python's threads could not.

The standard library's pool can hang when a worker is killed while it sends a result. Here each worker has a pipe of
its own, whose end tells of its death.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from ...errors import PassingFault, first_line, from_os_error

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_SET_PARENT_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG of Linux's prctl
_TASKS_AHEAD = 3  # for each worker. Results wait for the slowest task before them, and take memory meanwhile

_living: set[int] = set()


@dataclass(frozen=True)
class _Worker:
    pid: int
    connection: Any


def can_fork() -> bool:
    """Say whether forking is safe. A lock that another thread holds at that moment would never be released."""
    # tqdm's monitor takes only tqdm's lock, which no worker needs.
    threads = [thread for thread in threading.enumerate() if type(thread).__name__ != "TMonitor"]
    return sys.platform == "linux" and len(threads) == 1


def _reap(pid: int) -> int:
    """Kill a worker if it is alive, wait for it, and return its exit code, which is negative for a signal."""
    status = 0
    with contextlib.suppress(OSError):  # the caller's process may have reaped it
        os.kill(pid, signal.SIGKILL)
        _, status = os.waitpid(pid, 0)
    _living.discard(pid)
    return os.waitstatus_to_exitcode(status)


def kill_workers() -> None:
    """End every worker. A signal handler calls this, as it cannot wait for the job to unwind."""
    for pid in list(_living):
        _reap(pid)


def _tie_to_parent(parent: int) -> None:
    """Leave signals to the parent, and die with it even if it is killed outright."""
    import ctypes

    for signal_number in (signal.SIGTERM, signal.SIGXCPU):
        signal.signal(signal_number, signal.SIG_DFL)
    for signal_number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(signal_number, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _reply(work: Callable[[_Task], _Result], task: _Task) -> bytes:
    """Do a task, and return its result and its error, pickled. One of them is None."""
    try:
        return pickle.dumps((work(task), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(traceback.format_exc())
        try:
            reply = pickle.dumps((None, error))
            pickle.loads(reply)
        except Exception:  # not every library's errors can be copied
            reply = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {first_line(error)}")))
        return reply


def _serve(work: Callable[[_Task], _Result], connection: Any, parent: int) -> NoReturn:
    """Do tasks until killed. A worker never returns, since the code above it would clean up the parent's files."""
    try:
        _tie_to_parent(parent)
        while True:
            connection.send_bytes(_reply(work, connection.recv()))
    finally:
        os._exit(1)


def _forked(work: Callable[[_Task], _Result]) -> _Worker:
    """Start a worker, which has a copy of all that this process has loaded and compiled."""
    from multiprocessing import Pipe

    parent = os.getpid()
    try:
        parent_end, worker_end = Pipe()
        pid = os.fork()
    except OSError as error:
        raise from_os_error(error, "cannot start another worker, so lower -j") from None
    if pid == 0:
        _serve(work, worker_end, parent)
    _living.add(pid)
    worker_end.close()
    return _Worker(pid, parent_end)


@contextlib.contextmanager
def _talking_to(worker: _Worker) -> Iterator[None]:
    """Turn a broken pipe within the block into one line about the worker's death."""
    try:
        yield
    except (EOFError, OSError):
        code = _reap(worker.pid)
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        raise PassingFault(f"a worker died ({cause}); if memory ran out, ask for more or lower -j") from None


class _Dispatcher:
    """A dispatcher gives each idle worker the next task, and keeps the replies until their turn comes."""

    def __init__(self, workers: list[_Worker], tasks: Iterator[Any]) -> None:
        self._idle = list(workers)
        self._window = _TASKS_AHEAD * len(workers)
        self._tasks = tasks
        self._busy: dict[Any, tuple[_Worker, int]] = {}  # each with its task's number, by its connection
        self._replies: dict[int, bytes] = {}
        self._sent = 0
        self._delivered = 0

    def _hand_out(self) -> None:
        # Only an idle worker is sent a task, so neither side can block the other with a full pipe.
        while self._idle and self._sent - self._delivered < self._window:
            try:
                task = next(self._tasks)
            except StopIteration:
                return
            worker = self._idle.pop()
            with _talking_to(worker):
                worker.connection.send(task)
            self._busy[worker.connection] = worker, self._sent
            self._sent += 1

    def _collect(self, timeout: float | None) -> None:
        from multiprocessing.connection import wait

        for connection in wait(self._busy, timeout):
            worker, number = self._busy.pop(connection)
            with _talking_to(worker):
                self._replies[number] = worker.connection.recv_bytes()
            self._idle.append(worker)

    def results(self) -> Iterator[Any]:
        """Yield each task's result in order, or raise its error."""
        self._hand_out()
        while self._delivered < self._sent:
            self._collect(0 if self._delivered in self._replies else None)
            reply = self._replies.pop(self._delivered, None)
            if reply is not None:
                self._delivered += 1
            self._hand_out()  # before the caller takes its time to write the result
            if reply is not None:
                result, error = pickle.loads(reply)
                if error:
                    raise error
                yield result


def map_on_processes(
    work: Callable[[_Task], _Result], tasks: Iterator[_Task], jobs: int
) -> Generator[_Result, None, None]:
    """Yield the result of `work` for each task, in order, from `jobs` processes. None of them outlives the call."""
    workers: list[_Worker] = []
    try:
        for _ in range(jobs):
            workers.append(_forked(work))
        yield from _Dispatcher(workers, tasks).results()
    finally:
        for worker in workers:
            if worker.pid in _living:
                _reap(worker.pid)
            worker.connection.close()
