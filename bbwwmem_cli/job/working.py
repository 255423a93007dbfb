"""Shares a plan's units among threads, processes or a Dask cluster, and gives back what they make, in order."""

import contextlib
import dataclasses
import itertools
import os
import threading
from collections.abc import Container, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..config.schema import Config
from ..errors import InputError
from ..io.readers.source import Chunk, Source
from .checks.findings import Findings
from .executors.cluster import map_on_cluster
from .executors.cores import map_on_cores
from .executors.processes import can_fork, map_on_processes
from .planning.plan import Piece
from .planning.units import Unit, chunk_entries, left_to_workers, units_of
from .reading import BrokenOff, Reading, UnitReader
from .scoring.pipeline import Scored, score_chunk

Task = Unit | Reading  # a worker reads a unit itself, or is handed what the job's process has read
Product = Scored | Findings | BrokenOff

_FEW_TEXT_FILES = 8  # for a cluster, whose size may change: from so many on, each goes whole to a worker


@dataclass(frozen=True)
class Workforce:
    """A workforce says who does a job's work."""

    jobs: int
    scheduler: str | None = None
    workers_read: bool = False  # on the cluster. This machine's workers always do


def _products(readings: Iterable[Reading], config: Config) -> list[Product]:
    return [score_chunk(item, config) if isinstance(item, Chunk) else item for item in readings]


@dataclass
class _LocalWork:
    """This does tasks on this machine, where each thread or process keeps its last file open."""

    config: Config
    chunk_entries: int
    _readers: dict[int, UnitReader] = field(default_factory=dict)

    def __call__(self, task: Task) -> list[Product]:
        if not isinstance(task, Unit):
            return _products([task], self.config)
        thread = threading.get_ident()
        if thread not in self._readers:
            self._readers[thread] = UnitReader(self.config, self.chunk_entries)
        return _products(self._readers[thread].read(task), self.config)

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()


def _work_on_cluster(task: Task, config: Config, entries: int) -> list[Product]:
    """Do a task on a Dask worker, which keeps nothing open, since it is not told when the job ends."""
    if isinstance(task, Unit):
        location = task.piece.location
        # The file was good when the job was planned, so --skip-bad-files must not pass over this.
        if not location.is_remote and not os.access(location.path, os.R_OK):
            raise InputError(f"a Dask worker cannot read {location.path}; share that folder, or drop --workers-read")
    with contextlib.closing(_LocalWork(config, entries)) as work:
        return work(task)


def _with_absolute_path(unit: Unit) -> Unit:
    """Return a unit that names its file for a worker in another folder."""
    location = unit.piece.location
    if location.is_remote:
        return unit
    location = dataclasses.replace(location, path=str(Path(location.path).absolute()))
    return dataclasses.replace(unit, piece=dataclasses.replace(unit.piece, location=location))


def _pieces_for_workers(pieces: list[Piece], columns: int, workforce: Workforce) -> list[Piece]:
    if workforce.scheduler is None:
        return left_to_workers(pieces, columns, workforce.jobs)
    if not workforce.workers_read:
        return []
    # A remote file that had to be fetched is on this machine alone.
    shared = [piece for piece in pieces if piece.location.copy is None]
    return left_to_workers(shared, columns, _FEW_TEXT_FILES)


def products_of(
    pieces: list[Piece],
    config: Config,
    columns: int,
    pipes: dict[str, Source],
    workforce: Workforce,
    abandoned: Container[int],
) -> Generator[Product, None, None]:
    """Read and score these pieces for an output with so many columns, and yield all that comes of them in order.

    `abandoned` has the indices of inputs that have broken off so far, on which no more work is started.
    """
    entries = chunk_entries(config, columns)
    read_by_workers = {piece.index for piece in _pieces_for_workers(pieces, columns, workforce)}
    reader = UnitReader(config, entries, pipes)
    work = _LocalWork(config, entries)

    def tasks() -> Iterator[Task]:
        for unit in units_of(pieces, entries):
            if unit.piece.index in abandoned:
                continue
            if unit.piece.index not in read_by_workers:
                yield from reader.read(unit)
            else:
                yield unit if workforce.scheduler is None else _with_absolute_path(unit)

    jobs = workforce.jobs
    if len(read_by_workers) == len(pieces):
        jobs = max(len(list(itertools.islice(units_of(pieces, entries), jobs))), 1)
    if workforce.scheduler is not None:
        batches = map_on_cluster(
            partial(_work_on_cluster, config=config, entries=entries), tasks(), workforce.scheduler
        )
    elif read_by_workers and jobs > 1 and can_fork():
        batches = map_on_processes(work, tasks(), jobs)
    else:
        batches = map_on_cores(work, tasks(), jobs)
    with contextlib.closing(reader), contextlib.closing(work), contextlib.closing(batches):
        for batch in batches:
            yield from batch
