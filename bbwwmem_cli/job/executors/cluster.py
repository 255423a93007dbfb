"""Spreading chunks over a dask.distributed cluster. This process reads and writes; the workers need no files."""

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


def _on_worker(work: Callable[[_Task], _Result], task: _Task, version: str) -> tuple[_Result | None, Exception | None]:
    """Our own errors travel inside the result, which the scheduler never opens."""
    if version != __version__:
        return None, InputError(f"a Dask worker has bbwwmem {__version__}, not {version}; install the same on all")
    try:
        return work(task), None
    except (InputError, PassingFault) as error:
        return None, error


def _submit(client: Any, work: Callable[[_Task], _Result], task: _Task) -> Any:
    """As bytes and a function that is sent whole, so that the scheduler needs neither bbwwmem nor its libraries."""

    def bbwwmem_chunk(payload: bytes) -> bytes:
        function, *arguments = pickle.loads(payload)
        return pickle.dumps(function(*arguments))

    return client.submit(bbwwmem_chunk, pickle.dumps((_on_worker, work, task, __version__)), pure=False)


def _result(future: Any) -> Any:
    result, error = pickle.loads(future.result())
    if error:
        raise error
    return result


def _window(client: Any) -> int:
    return 2 * sum(client.nthreads().values()) + 2


def map_on_cluster(
    work: Callable[[_Task], _Result], tasks: Iterator[_Task], address: str
) -> Generator[_Result, None, None]:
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
        asked = time.monotonic()
        for task in tasks:
            # The chunk is part of the task, so the scheduler can hand it out again when a worker dies.
            running.append(_submit(client, work, task))
            if time.monotonic() - asked > 2:
                window = _window(client)
                asked = time.monotonic()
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
