"""Les Houches event files, plain or gzipped. They hold the truth level only."""

import contextlib
import gzip
import io
import itertools
import math
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pylhe

from ...config.schema import Config
from ...errors import InputError, first_line, from_os_error
from ...events.kinematics import from_cartesian
from ...events.record import Entries, Objects
from ...events.truth import decay_products
from .source import Beams, Chunk, Source, checksum, sequential_range

_CHUNK_EVENTS = 2000


class _Borrowed(io.BufferedIOBase):
    """pylhe closes what it is given."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def read(self, size: int | None = -1) -> bytes:
        return self._stream.read(size)


def _strictly() -> Any:
    """On broken XML pylhe only warns, and ends the events early."""
    return warnings.catch_warnings(action="error", category=RuntimeWarning)


class LheSource(Source):
    format = "lhe"

    def __init__(self, name: str, stream: IO[bytes], is_gzipped: bool, config: Config) -> None:
        super().__init__(name)
        self._stream, self._is_gzipped = stream, is_gzipped
        if config.output.keep:
            raise InputError(f"{name} is an LHE file, which has no branches; drop --keep")
        with self._reading() as file:
            self._init = file.init.initInfo

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Any]:
        self._stream.seek(0)
        borrowed = _Borrowed(gzip.GzipFile(fileobj=self._stream) if self._is_gzipped else self._stream)
        try:
            with _strictly():
                file = pylhe.LHEFile.frombuffer(borrowed)
            yield file
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the XML parser, gzip and pylhe each have their own
            if isinstance(error, OSError) and error.errno:
                raise from_os_error(error, f"cannot read {self.name}") from None
            raise InputError(
                f"{self.name} is truncated or damaged ({first_line(error)}); copy or make it again"
            ) from None

    def _chunk(self, events: list[Any], start: int) -> Chunk:
        rows = [(i, p.id, p.mother1 - 1, p.px, p.py, p.pz) for i, event in enumerate(events) for p in event.particles]
        table = np.array(rows, float).reshape(-1, 6)
        owner, code, mother = table[:, :3].astype(np.int64).T
        kept, codes = decay_products(owner, code, mother, len(events))
        truth = Objects(owner[kept], from_cartesian(*table[kept, 3:].T), codes)
        weights = np.array([event.eventinfo.weight for event in events])
        columns = {"event": np.arange(start, start + len(events)), "weight": weights}
        return Chunk(self.name, self.format, start, Entries(len(events), truth=truth), columns)

    def _all_chunks(self) -> Iterator[Chunk]:
        with self._reading() as file:
            events, start = iter(file.events), 0
            while True:
                with _strictly():
                    block = list(itertools.islice(events, _CHUNK_EVENTS))
                if not block:
                    break
                yield self._chunk(block, start)
                start += len(block)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return sequential_range(self._all_chunks(), start, stop)

    def fingerprint(self) -> str:
        return checksum(self._stream)

    def contents(self) -> list[str]:
        return ["particles"]

    def beams(self) -> Beams:
        init = self._init
        return Beams((int(init.beamA), int(init.beamB)), 2 * math.sqrt(abs(init.energyA * init.energyB)))
