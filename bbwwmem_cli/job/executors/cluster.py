"""Spreads tasks over a dask.distributed cluster, with the results in order and few in memory."""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

from ..._version import __version__
from ...errors import InputError, PassingFault, first_line, import_extra

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_log = logging.getLogger("bbwwmem")

CONNECT_SECONDS = 15
_RECOUNT_SECONDS = 2  # workers come and go, so their threads are counted again this often


def _on_worker(work: Callable[[_Task], _Result], task: _Task, version: str) -> tuple[_Result | None, Exception | None]:
    """Do one task, and return its result and its error, one of which is None.

    Our errors are returned and not raised, because the scheduler never opens a result.
    """
    if version != __version__:
        return None, InputError(f"a Dask worker has bbwwmem {__version__}, not {version}; install the same on all")
    try:
        return work(task), None
    except (InputError, PassingFault) as error:
        return None, error


def _submit(client: Any, work: Callable[[_Task], _Result], task: _Task) -> Any:
    """Send one task to the cluster, and return its future.

    It goes as bytes, with a function that is sent whole, so the scheduler needs neither bbwwmem nor its libraries.
    """

    def bbwwmem_chunk(payload: bytes) -> bytes:
        function, *arguments = pickle.loads(payload)
        return pickle.dumps(function(*arguments))

    payload = pickle.dumps((_on_worker, work, task, __version__))
    return client.submit(bbwwmem_chunk, payload, pure=False)


def _result(future: Any) -> Any:
    """Wait for a task, and return its result or raise its error."""
    result, error = pickle.loads(future.result())
    if error:
        raise error
    return result


def _window(client: Any) -> int:
    """Return how many tasks to keep submitted, so that no thread of the cluster waits for work."""
    return 2 * sum(client.nthreads().values()) + 2


def map_on_cluster(
    work: Callable[[_Task], _Result], tasks: Iterator[_Task], address: str
) -> Generator[_Result, None, None]:
    """Yield the result of `work` for each task, in order, from the cluster whose scheduler is at `address`."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"bad scheduler address ({first_line(error)}); write it like tcp://host:8786") from None
    except OSError:
        raise PassingFault(f"no Dask scheduler answers at {address}; start one, or check the address") from None
    try:
        if not client.nthreads():
            _log.info("waiting for the first Dask worker")
        running: deque[Any] = deque()
        window = _window(client)
        counted_at = time.monotonic()
        for task in tasks:
            # The chunk is part of the task, so the scheduler can hand it out again when a worker dies.
            running.append(_submit(client, work, task))
            if time.monotonic() - counted_at > _RECOUNT_SECONDS:
                window = _window(client)
                counted_at = time.monotonic()
            while len(running) >= window:
                yield _result(running.popleft())
        while running:
            yield _result(running.popleft())
    except ImportError as error:
        raise InputError(f"a Dask worker lacks {error.name}; install bbwwmem on every worker") from None
    except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise PassingFault(f"the Dask cluster failed: {first_line(error)}; try again") from None
    finally:
        client.close()
