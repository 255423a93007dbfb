"""What every reader offers."""

import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ...config.loading import variants
from ...config.schema import Config
from ...events.record import Entries, Table

CHUNK_ENTRIES = 16384


@dataclass(frozen=True)
class Chunk:
    source: str
    format: str
    start: int  # the first entry's number in its file
    content: Entries | Table
    columns: dict[str, np.ndarray]  # passed on to the output: event, weight, and any others

    def __len__(self) -> int:
        return len(self.columns["event"])

    def rows(self, start: int, stop: int) -> "Chunk":
        which = slice(start, min(stop, len(self)))
        columns = {name: values[which] for name, values in self.columns.items()}
        return Chunk(self.source, self.format, self.start + start, self.content.rows(which), columns)


@dataclass(frozen=True)
class Beams:
    codes: tuple[int, int]
    sqrt_s: float

    def __str__(self) -> str:
        names = " ".join({2212: "p", -2212: "p̄"}.get(code, f"PDG {code}") for code in self.codes)
        return f"{names} at {self.sqrt_s / 1000:.4g} TeV"


@dataclass(frozen=True)
class Needs:
    """The parts of a detector file that a job reads."""

    detector: bool
    truth: bool
    covariance: bool = False
    isolation: bool = True

    @classmethod
    def of(cls, config: Config) -> "Needs":
        everyone = [config, *variants(config).values()]
        levels = {one.selection.level for one in everyone}
        return cls(
            detector="detector" in levels,
            truth="truth" in levels
            or config.output.truth_match
            or any(one.selection.leptons.veto_tau for one in everyone),
            covariance=any(one.transfer.recoil.use_covariance for one in everyone),
            isolation=any(one.selection.leptons.max_isolation is not None for one in everyone),
        )


class Source(ABC):
    """An open input. Its constructor checks all that is cheap to check."""

    format: str
    name: str

    def __init__(self, name: str) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.extra_columns: dict[str, str] = {}  # numpy type names, or "string"

    @abstractmethod
    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Chunk]: ...

    @abstractmethod
    def fingerprint(self) -> str:
        """Stays the same when the file is copied, and changes when it is rewritten."""

    @abstractmethod
    def contents(self) -> list[str]:
        """The names of its collections or columns."""

    def known_entries(self) -> int | None:
        """None where counting takes a pass over the file."""
        return None

    def count_entries(self) -> int:
        known = self.known_entries()
        return sum(map(len, self.chunks())) if known is None else known

    def beams(self) -> Beams | None:
        return None

    def with_truth(self, entries: int) -> Entries | None:
        """The first entries at both detector and truth level, if the file has both."""
        return None


def checksum(stream: IO[bytes]) -> str:
    position, value, size = stream.tell(), 0, 0
    stream.seek(0)
    while block := stream.read(1 << 20):
        value, size = zlib.crc32(block, value), size + len(block)
    stream.seek(position)
    return f"{size}-{value:08x}"


def kept_name(branch: str) -> str:
    """In the output. ROOT would read these characters as a path, a shape or a type."""
    return re.sub(r"[/:\[\]]", "_", branch)


def type_name(values: np.ndarray) -> str:
    return values.dtype.name.replace("float16", "float32") if values.dtype.kind in "biuf" else "string"


def to_gev(config: Config) -> float:
    """What to divide the input's energies by."""
    return 1000.0 if config.input.units == "MeV" else 1.0


def spans(start: int, stop: int | None, entries: int, step: int) -> Iterator[tuple[int, int]]:
    """The chunks of a part of a file that can be read anywhere."""
    end = entries if stop is None else min(stop, entries)
    return ((first, min(first + step, end)) for first in range(start, end, step))


def sequential_range(chunks: Iterator[Chunk], start: int, stop: int | None) -> Iterator[Chunk]:
    """The part of a file that can only be read from its beginning."""
    for chunk in chunks:
        end = chunk.start + len(chunk)
        if end > start:
            yield chunk.rows(max(start - chunk.start, 0), (end if stop is None else stop) - chunk.start)
        if stop is not None and end >= stop:
            return
